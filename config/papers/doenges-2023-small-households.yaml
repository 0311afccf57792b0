# Dönges et al. (2023), figures 4.1, 4.2 and 5.1: final sizes and peaks that have closed forms.
# The weights are households per hundred people. Cases come from the singles, so with 2% infected
# the first mix leaves 0.49 and 0.245 susceptible households per head.
model: splitting
series: false
parameters: {horizon: 36500}  # Waves near the threshold are slow.
grid:
  mix:
    mixed: {households: {1: 51, 2: 24.5}, initial_cases: 20000}
    many singles: {households: {1: 91, 2: 4.5}, initial_cases: 20000}
    many pairs: {households: {1: 11, 2: 44.5}, initial_cases: 20000}
    mixed, few cases: {households: {1: 50, 2: 25}, initial_cases: 1}
    up to three: {households: {1: 1, 2: 1, 3: 1}, initial_cases: 1}
  attack_probability: [0, 0.25, 0.5, 1]
  r_out: {from: 0, to: 3, count: 16}
