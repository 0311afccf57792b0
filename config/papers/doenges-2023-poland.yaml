# Dönges et al. (2023), figures 6.4 and 6.5: their lines.
model: splitting
series: false
parameters: {households: poland_2011}
grid:
  attack_probability: [0.16, 0.2, 0.25]
  r_out: {from: 0.6, to: 2.3, count: 69}
