# Huber et al. (2020), figure 6: total cases.
model: sir
series: false
parameters: {horizon: 50}
grid:
  households: [{1: 1}, {2: 1}, {4: 1}, {8: 1}, {16: 1}]
  between_rate: {from: 0.05, to: 0.6, count: 30}
  within_rate: {from: 0.6, to: 5, count: 30}
