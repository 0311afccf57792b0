# Dönges et al. (2023), figures 6.2 and 6.3: three countries.
model: splitting
grid:
  country:
    Bangladesh: {households: bangladesh_2011}
    Poland: {households: poland_2011}
    Germany: {households: germany_2011}
  r_out: {from: 0.6, to: 2.3, count: 69}
