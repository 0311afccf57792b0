# Huber et al. (2020), figure 5: its simulations.
model: sir
parameters: {horizon: 15}
stochastic:
  repeats: 10
  grid:
    between_rate: [0.05, 0.1, 0.3, 0.6]
    within_rate: [0.6, 1, 2, 5]
    households: [{1: 1}, {2: 1}, {4: 1}, {8: 1}, {16: 1}]
