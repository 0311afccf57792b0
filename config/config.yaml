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

# These ranges are illustrations around the model's defaults, not estimates from data.
sobol:
  samples: 512
  seed: 1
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

figures:
  at: {intervention_length: 21, latent_period: 5}

solver:
  ranks: 2
