# The default study: four isolation policies in the UK, over one year.
# docs/study-file.md describes the keys, and docs/sepir.md the parameters.
name: uk

parameters:
  households: uk_2001
  horizon: 365

grid:
  policy: [individual, weak, strong, strong_until_clear]
  compliance: {from: 0, to: 1, count: 6}
  global_reduction: [0, 0.25, 0.5, 0.75]
  intervention_length: [7, 14, 21, 28]
  latent_period: [4, 5, 6]

# People symptomatic at once. This value and the ranges below are illustrations, not estimates.
capacity: 5e6

sobol:
  samples: 512
  seed: 1
  over_time: [symptomatic]
  vary:
    latent_period: {uniform: [3, 7]}
    prodrome_period: {uniform: [2, 4]}
    symptomatic_period: {uniform: [3, 6]}
    r_out_prodrome: {uniform: [0.6, 1.8]}
    r_out_symptomatic: {uniform: [1.2, 3]}
    sap_prodrome: {uniform: [0.2, 0.6]}
    sap_symptomatic: {uniform: [0.5, 0.9]}
    compliance: {uniform: [0.3, 0.9]}
    global_reduction: {uniform: [0.25, 0.75]}
  grid:
    policy: [individual, weak, strong]

gradient:
  parameters: [latent_period, prodrome_period, symptomatic_period, r_out_prodrome,
    r_out_symptomatic, sap_prodrome, sap_symptomatic, compliance, isolation_period,
    global_reduction, intervention_start, intervention_length]
  grid:
    policy: [individual, weak, strong]
    compliance: [0.6]
    global_reduction: [0.5]

figures:
  at: {intervention_length: 21, latent_period: 5}

solver:
  ranks: 2
