# Dönges et al. (2023), figure 6.1: Poland's households of six or more, counted in three ways.
model: splitting
parameters: {r_out: 0.9, attack_probability: 0.2, horizon: 600}
grid:
  tail:
    All of size 6:
      households: {1: 85032, 2: 91220, 3: 71221, 4: 57605, 5: 26156, 6: 22523}
    All of size 7, as in table 6.1:
      households: poland_2011
    # Geometric over sizes 6 to 10, with the same households and people as size 7 has.
    Sizes 6 to 10, fitted by hhcore:
      households: {1: 85032, 2: 91220, 3: 71221, 4: 57605, 5: 26156,
        6: 10346, 7: 5874, 8: 3335, 9: 1893, 10: 1075}
