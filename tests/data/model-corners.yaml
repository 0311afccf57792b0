# Corners of the format that random files do not reach. Each replaces some keys of `base`.
# Its `parameters` are added to those of `base`.
base:
  classes: [child, adult]
  parameters:
    households:
      default: [{adult: 1, share: 2}, {adult: 2, share: 2}, {child: 2, adult: 1, share: 3}]
    horizon: {default: 90}
    pace: {default: {child: 1.3, adult: 0.8}}
    contacts: {default: {child: {child: 1, adult: 0.4}, adult: {child: 0.2, adult: 0.9}}}
  compartments: {S: {}, I: {lasts: 4, then: R}, R: {}}
  infected: [I]
  start: {I: 0.001}
  pressures:
    home: {within: household, from: {I: 0.2}}
    outside: {within: population, from: {I: 0.4}, mixing: contacts}
  moves: [{from: S, to: I, rate: home + outside}]
  series: {cases: {people: I, by_class: true}}
  outcomes: {peak_cases: {peak: cases}, peak_day: {peak_day: cases}, case_days: {total: cases}}

a class with nobody in it:
  parameters:
    households: {default: [{adult: 1, share: 1}, {adult: 3, share: 1}]}

everybody lives alone:
  parameters:
    households: {default: [{adult: 1, share: 1}, {child: 1, share: 1}]}

a weight that is finite only with somebody to infect:
  pressures:
    home: {within: household, from: {I: 0.3 / S}}
    outside: {within: population, from: {I: 0.4}}

a rate that is finite only where the person exists:
  moves:
    - {from: S, to: I, rate: (home + outside) / sqrt(S)}
    - {from: I, to: S, rate: 0.05 / I}

everybody else presses at home:
  pressures:
    home: {within: household, from: {all: 0.001 * pace, I: 0.2}, mixing: pace * contacts}
    outside: {within: population, from: I, mixing: 0.3 * pace}

mixing at home that reads the household:
  pressures:
    home: {within: household, from: {I: 0.4}, mixing: contacts / size}
    outside: {within: population, from: {I: 0.4}}

one entry of a matrix and one class by name:
  moves: [{from: S, to: I, rate: pace.child * home + (contacts.adult.adult + child) * outside}]

pressures inside definitions:
  define: {force: home + abroad, abroad: pace * outside / 2}
  moves: [{from: S, to: I, rate: force + outside / 2}]

no pressure at home:
  pressures: {outside: {within: population, from: {I: 0.4}}}
  moves: [{from: S, to: I, rate: outside}]

no pressure from outside:
  pressures: {home: {within: household, from: {I: 0.4}}}
  moves: [{from: S, to: I, rate: home}]

imports alone:
  start: {}
  pressures:
    home: {within: household, from: {I: 0.4}}
    outside: {within: population, from: {I: 0}, imports: '0.01 * child * during(3, 20)'}

nobody is ever infected:
  start: {}

everybody starts infected:
  start: {I: 1}

infection from the environment:
  moves: [{from: S, to: I, rate: home + outside + 0.002}]

an outbreak that dies quickly:
  moves: [{from: S, to: I, rate: home + outside / 50}]

a clock that leads back to its own compartment:
  compartments: {S: {}, I: {lasts: 3, stages: 2, then: {I: 0.3, R: 0.7}}, R: {}}
  series: {cases: {people: I}, relapses: {moves: I -> I}}

shares that read the household:
  compartments: {S: {}, I: {lasts: 2 + I * pace, then: {S: 1 / size, R: 1 - 1 / size}}, R: {}}

stages from a parameter:
  parameters: {steps: {default: 2}}
  compartments: {S: {}, I: {lasts: 4, stages: steps + 1, then: R}, R: {}}

infected for life but not infectious:
  compartments: {S: {}, I: {lasts: 4, then: {R: 0.8, C: 0.2}}, R: {}, C: {}}
  infected: [I, C]

two strains that grow alike:
  compartments: {S: {}, I: {lasts: 4, then: R}, J: {lasts: 4, then: R}, R: {}}
  infected: [I, J]
  start: {I: 1.0e-4, J: 1.0e-9}
  pressures:
    outside: {within: population, from: {I: 0.5}}
    other: {within: population, from: {J: 0.5}}
  moves: [{from: S, to: I, rate: outside}, {from: S, to: J, rate: other}]

a strain that mutates into a fitter one:
  compartments: {S: {}, I: {lasts: 4, then: R}, J: {lasts: 9, then: R}, R: {}}
  infected: [I, J]
  pressures:
    outside: {within: population, from: {I: 0.3}}
    other: {within: population, from: {J: 0.5}}
  moves:
    - {from: S, to: I, rate: outside}
    - {from: S, to: J, rate: other}
    - {from: I, to: J, rate: 1.0e-7}

a pressure that moves people both ways:
  compartments: {S: {}, I: {lasts: 4, then: R}, R: {}, V: {lasts: 10, then: S}}
  moves:
    - {from: S, to: I, rate: home + outside}
    - {from: S, to: V, rate: 2 * outside}
    - {from: V, to: I, rate: outside / 5}

chances that add to one:
  statuses: {open: {}, wary: {lasts: 2, then: {wary: 0.5, open: 0.5}}, shut: {lasts: 5, then: open}}
  moves:
    - {from: S, to: I, rate: home + (1 - shut) * outside}
    - {from: [open, wary], to: shut, upon: S -> I, chance: S / size}
    - {from: open, to: wary, upon: S -> I, chance: 1 - S / size}
    - {from: shut, to: open, upon: I -> R}
  series: {cases: {people: {I: wary, all: shut}, by_class: true}}

nobody starts in the first status:
  statuses: {open: {}, shut: {lasts: 20, stages: 3, then: open}}
  start: {I: 0.001, shut: 1}
  moves: [{from: S, to: I, rate: home + (1 - 0.7 * shut) * outside}]

switches on whole days in every place:
  compartments:
    S: {}
    I: {lasts: '4 + during(10, 10)', while: 'not during(30, 2)', then: R}
    R: {lasts: 30, then: {S: 'during(40, unlimited)', R: 'during(0, 40)'}}
  pressures:
    home: {within: household, from: {I: 0.2}, mixing: '1 + during(5, 10)'}
    outside: {within: population, from: {I: 0.4}, mixing: 'contacts * (1 - during(20, 5))'}
  series:
    cases: {people: {I: '1 + during(25, 10)'}}
    tested: {moves: {S -> I: 'during(12.5, 30)'}}

a switch on another day for each class:
  moves: [{from: S, to: I, rate: 'home + outside * (1 - during(10 * pace, 20))'}]

a downstream clock that pauses:
  downstream:
    ward: {from: {S -> I: 0.1 * pace, I -> R: 0.01}, lasts: 5 * pace, stages: 2, while: 'not during(20, 15)', then: {ward: 0.2, gone: 0.5}}
    gone: {lasts: unlimited, then: ward}
  series:
    cases: {people: {ward: pace, I: 0.1}, by_class: true}
    leaving: {moves: {ward -> gone: pace, ward -> ward: 1, I -> R: 0.1}, by_class: true}

truth is one or zero:
  moves:
    - from: S
      to: I
      rate: (2 and 3) * home + ((0 or 5) + (0 < I < 2) + (not 4) - -child) * outside / 2 ** 2 ** -1

infection that needs no pressure, with nobody infected at first:
  start: {}
  moves: [{from: S, to: I, rate: "home + outside + 1e-7 * during(20, 5)"}]

infection that wakes from a dormant compartment:
  compartments: {S: {}, L: {lasts: 100, stages: 3, then: I}, I: {lasts: 4, then: R}, R: {}}
  start: {L: 0.0001}
