# Huber et al. (2020), figure 5: its lines.
model: minimal
parameters: {horizon: 15}
grid:
  between_rate: [0.05, 0.1, 0.3, 0.6]
  within_rate: [0.6, 1, 2, 5]
  household_size: [1, 2, 4, 8, 16]
