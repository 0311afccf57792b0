# Reproduces the seven figures of House (2020). The code that drew them differs from the paper;
# docs/sepir.md explains these values.
name: house-2020

parameters:
  eta: -0.8
  sap_prodrome: 0.6689788956
  sap_symptomatic: 0.9238137759
  r_out_prodrome: 1.175
  r_out_symptomatic: 2.35

grid:
  policy: [individual, weak, strong]
  compliance: {from: 0, to: 1, count: 6}
  global_reduction: [0, 0.25, 0.5, 0.75]

figures:
  person_days: {weak: symptomatic_isolation_days}
