# Dönges et al. (2023), figure 7.1: cases averted for each person quarantined.
model: splitting
series: false
grid:
  country:
    Germany: {households: germany_2011}
    Bangladesh: {households: bangladesh_2011}
  detection_probability: [0.01, 0.025, 0.05, 0.075, 0.1]
  r_out: {from: 0.9, to: 1.2, count: 16}
