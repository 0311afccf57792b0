# Huber et al. (2021), figure 3: the testing rate that stops growth.
model: minimal
series: false
grid:
  household_size: {from: 1, to: 16, count: 16}
  between_rate: [0.05, 0.1, 0.3, 0.6]
  within_rate: [0.6, 1, 2, 5]
  recovery_rate: [0.06, 0.125, 0.25, 0.3]
