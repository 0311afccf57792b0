# A model to start from. Copy it, and see what you have written:
#
#     hhcore model starter --source > flu.yaml
#     hhcore model flu.yaml --diagram flu.png
#     hhcore solve model=flu.yaml contact_cut=0.3
#
# Times are in days, and rates are per day. The values are invented, and describe no disease.
description: Susceptible, exposed, infectious and recovered people, infected at home and outside

# What a scenario may change. A number is at least 0, unless its bounds say otherwise.
parameters:
  households:
    default: {1: 30, 2: 34, 3: 16, 4: 14, 5: 6}  # Weights by size, on any scale.
  population: {default: 1000000}
  horizon: {default: 365}
  latent_period: {default: 2, above: 0, unit: days, description: Mean time until infectious}
  infectious_period: {default: 4, above: 0, unit: days, description: Mean time spent infectious}
  home_rate:
    default: 0.1
    unit: per day
    description: Rate at which a case infects each susceptible housemate
  outside_rate:
    default: 0.3
    unit: per day
    description: People whom a case would infect outside, if all were susceptible
  initial_infected: {default: 0.0001, at_most: 1, description: Share of people exposed on day 0}
  contact_cut:
    default: 0
    at_most: 1
    measure: true  # A control measure. Its default must be to do nothing.
    description: Share of contacts outside the home that stop

# Where a person can be. People start in the first. `lasts` and `then` make a clock: the mean
# time there, and what follows. With `stages: 2`, that time would vary less from person to person.
compartments:
  S: {label: Susceptible}
  E: {label: Exposed, lasts: latent_period, then: I}
  I: {label: Infectious, lasts: infectious_period, then: R}
  R: {label: Recovered}

# A move into one of these, from any other compartment, is a new infection.
infected: [E, I]

# Each person's chance of starting somewhere else.
start: {E: initial_infected}

# What other people bring to bear on a person. `from` is the weight of a person in a compartment.
pressures:
  home:
    within: household  # The sum of the weights of the other members.
    from: {I: home_rate}
  outside:
    within: population  # The mean of the weights of everybody.
    from: {I: outside_rate * (1 - contact_cut)}

# Changes that no clock makes, with their rates for one person. This is the force of infection.
moves:
  - {from: S, to: E, rate: home + outside}

# What is reported for each day, beside `infected` and `new_infections`.
series:
  infectious: {people: I}

# What is reported for each scenario, beside the attack rate, the growth rate and others.
outcomes:
  peak_infectious: {peak: infectious}
  peak_day: {peak_day: infectious}
