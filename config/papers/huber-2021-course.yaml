# Huber et al. (2021), figure 4: simulations, and the equations beside them.
model: minimal
parameters: {horizon: 15, testing_rate: 0.06}
stochastic:
  repeats: 10
  time_step: 0.1
  grid:
    between_rate: [0.05, 0.1, 0.3, 0.6]
    within_rate: [0.6, 1, 2, 5]
    household_size: [1, 2, 4, 8, 16]
