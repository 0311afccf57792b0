# Dönges et al. (2023), figures 6.4 and 6.5: runs of our own, in place of their agent-based model.
model: sir
parameters:
  households: poland_2011
  population: 1e6
  initial_cases: 100
  horizon: 2000
  recovery_rate: 0.1
  within_rate: 0.01693  # A first case then leads to as many at home as an attack chance of 0.2.
stochastic:
  repeats: 5
  grid:
    between_rate: {from: 0.06, to: 0.23, count: 18}  # R* times the recovery rate.
