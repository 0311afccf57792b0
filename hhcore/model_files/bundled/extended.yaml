# The starter, with what the page "Adding a model" adds to it. The values are invented.
description: The starter, with children and adults, household isolation, a hospital and waning

classes: [child, adult]

parameters:
  households:
    default:
      - {adult: 1, share: 30}
      - {adult: 2, share: 33}
      - {adult: 1, child: 1, share: 6}
      - {adult: 2, child: 1, share: 15}
      - {adult: 2, child: 2, share: 16}
  population: {default: 1000000}
  horizon: {default: 365}
  latent_period: {default: 2, above: 0, unit: days, description: Mean time until infectious}
  infectious_period: {default: 4, above: 0, unit: days, description: Mean time spent infectious}
  immunity_period: {default: unlimited, above: 0, unit: days}
  home_rate:
    default: 0.1
    unit: per day
    description: Rate at which a case infects each susceptible housemate
  outside_rate:
    default: 0.3
    unit: per day
    description: People whom a case would infect outside, if all were susceptible
  initial_infected: {default: 0.0001, at_most: 1, description: Share of people exposed on day 0}
  susceptibility: {default: {child: 1, adult: 0.8}}
  contacts:
    default: {child: {child: 1, adult: 0.6}, adult: {child: 0.2, adult: 0.9}}
    description: Relative contacts of one person of the first class with people of the second
  severity: {default: {child: 0.005, adult: 0.02}, at_most: 1, description: Share admitted}
  contact_cut:
    default: 0
    at_most: 1
    measure: true
    description: Share of contacts outside the home that stop
  compliance: {default: 0, at_most: 1, measure: true, description: Chance of isolating a home}
  isolation_period: {default: 7, above: 0, unit: days, measure: true}

compartments:
  S: {label: Susceptible}
  E: {label: Exposed, lasts: latent_period, then: I}
  I: {label: Infectious, lasts: infectious_period, then: R}
  R: {label: Recovered, lasts: immunity_period, then: S}
infected: [E, I]
start: {E: initial_infected}

statuses:
  open: {}
  isolating: {lasts: isolation_period, stages: 2, then: open}

define:
  going_out: 1 - 0.8 * isolating  # An isolating household keeps a fifth of its contacts.

pressures:
  home:
    within: household
    from: {I: home_rate}
  outside:
    within: population
    from: {I: outside_rate * (1 - contact_cut) * going_out}
    mixing: contacts

moves:
  - {from: S, to: E, rate: susceptibility * (home + going_out * outside)}
  - {from: open, to: isolating, upon: E -> I, chance: compliance}

downstream:
  worsening: {from: {E -> I: severity}, lasts: 5, stages: 2, then: hospital}
  hospital: {lasts: 7, then: {dead: 0.05}}
  dead: {}

series:
  infectious: {people: I}
  isolated: {people: {all: isolating}}
  beds: {people: hospital, label: Beds in use}
  admissions: {moves: worsening -> hospital, by_class: true}
  deaths_so_far: {people: dead}

outcomes:
  peak_infectious: {peak: infectious}
  peak_day: {peak_day: infectious}
  isolation_days: {total: isolated}
  peak_beds: {peak: beds}
  admitted: {total: admissions}
  deaths: {final: deaths_so_far}

report: {peak: peak_beds, cost: isolation_days, cost_words: in isolation}
