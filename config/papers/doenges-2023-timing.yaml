# Dönges et al. (2023), figure 2.1: one wave under each timing.
model: splitting
parameters:
  households: {1: 60, 2: 30, 3: 20, 4: 15, 5: 12, 6: 10}  # A sixth of the people in each size.
  r_out: 1.33
  attack_probability: 0.2
  initial_cases: 1000
  seeding: proportional
  horizon: 300
grid:
  timing: [simultaneous, parallel, sequential]
