# Household isolation for 7, 10 or 14 days. A clock of 14 stages makes release nearly fixed: its
# standard deviation is 27% of the period.
name: isolation-length

parameters:
  horizon: 365
  global_reduction: 0.5
  isolation_stages: 14

grid:
  advice:
    ill person only: {policy: individual}
    household, 7 days: {policy: strong, isolation_period: 7}
    household, 10 days: {policy: strong, isolation_period: 10}
    household, 14 days: {policy: strong, isolation_period: 14}
  compliance: {from: 0, to: 1, count: 6}

# These ranges are illustrations, not estimates.
sobol:
  samples: 64
  vary:
    compliance: {uniform: [0.3, 0.9]}
    latent_period: {uniform: [3, 7]}
    r_out_prodrome: {uniform: [0.6, 1.8]}
  grid:
    advice:
      7 days: {policy: strong, isolation_period: 7}
      10 days: {policy: strong, isolation_period: 10}
      14 days: {policy: strong, isolation_period: 14}

solver:
  ranks: 2
