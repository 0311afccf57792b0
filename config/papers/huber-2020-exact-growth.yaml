# The growth rate of the exact household equations, to set beside huber-2020-growth.yaml.
model: sir
series: false
parameters: {between_rate: 0.3}
grid:
  within_rate: [0.6, 1, 2, 5]
  households: [{1: 1}, {2: 1}, {3: 1}, {4: 1}, {6: 1}, {8: 1}, {11: 1}, {16: 1}]
