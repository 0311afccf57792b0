# Huber et al. (2021), figures 5 to 7: their total, at three testing rates.
model: minimal
series: false
parameters: {horizon: 30}
stochastic:
  repeats: 5
  time_step: 0.1
  grid:
    testing_rate: [0, 0.1263157895, 0.2210526316]  # 0, 2.4/19 and 4.2/19.
    household_size: [1, 2, 4, 8, 16]
    between_rate: {from: 0.05, to: 0.6, count: 20}
    within_rate: {from: 0.6, to: 5, count: 20}
