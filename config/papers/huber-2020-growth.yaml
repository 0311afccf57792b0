# Huber et al. (2020), figure 4: R0 against household size.
model: minimal
series: false
grid:
  between_rate: [0.05, 0.1, 0.3, 0.6]
  within_rate: [0.6, 1, 2, 5]
  household_size: {from: 1, to: 16, count: 16}
