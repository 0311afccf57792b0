"""Seeded random model files of up to a few hundred states, which between them use every key."""

import math
from itertools import product

import numpy as np
from ruamel.yaml import YAML

from tests.promise import log_uniform

CLASSES = ["child", "adult", "elder"]
MOST_STATES = 400


def rounded(value):
    return float(f"{value:.3g}")


def write_model(content, path):
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # People start in the first compartment.
    yaml.representer.ignore_aliases = lambda _: True
    yaml.width = 200
    yaml.dump(content, path)
    return path


class RandomModel:
    """`content` is the file's, and `scenarios` are its defaults and two departures from them."""

    def __init__(self, seed):
        self.rng = np.random.default_rng([2026, seed])
        self.classes = CLASSES[: self.pick(0, 0, 1, 2, 2, 3)]
        self.parameters, self.start, self.define, self.pressures = {}, {}, {}, {}
        self.compartments, self.statuses, self.downstream = {"S": {}}, {}, {}
        self.infected, self.moves, self.series, self.outcomes = [], [], {}, {}
        self.measures = {}  # A value at which each is on.
        self.onsets = []  # Moves that others may follow upon.
        self.is_stiff = False
        self.add_disease()
        self.add_statuses()
        self.add_transmission()
        self.add_other_moves()
        self.add_downstream()
        self.add_reports()
        self.add_population()
        keys = ["classes", "parameters", "compartments", "infected", "statuses", "start", "define"]
        keys += ["pressures", "moves", "downstream", "series", "outcomes"]
        self.content = {key: getattr(self, key) for key in keys if getattr(self, key)}
        self.scenarios = [{}, self.measures | self.targets(), self.departure()]

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def maybe(self, chance):
        return self.rng.random() < chance

    def draw(self, low, high):
        return rounded(log_uniform(self.rng, low, high))

    def parameter(self, name, low, high, by_class=0.4, **limits):
        default = self.draw(low, high)
        if self.classes and self.maybe(by_class):
            default = {kind: self.draw(low, high) for kind in self.classes}
        self.parameters[name] = {"default": default, **limits}
        return name

    def share(self, name, low=0.1, high=0.9, **options):
        return self.parameter(name, low, high, at_most=1, **options)

    def measure(self, name, low, high, **limits):
        self.parameters[name] = {"default": 0, "measure": True, **limits}
        self.measures[name] = self.draw(low, high)
        return name

    def matrix(self, name, total):
        """Contacts whose rows sum to about `total`. Some classes never meet."""
        self.parameters[name] = {"default": {kind: {} for kind in self.classes}}
        for row, column in product(self.classes, repeat=2):
            meet = row == column or self.maybe(0.85)
            contacts = self.draw(0.4, 2.5) * total / len(self.classes) * meet
            self.parameters[name]["default"][row][column] = rounded(contacts)
        return name

    def clock(self, name, low, high, then, stages=(1, 1, 2), by_class=0.3):
        lasts = self.parameter(f"{name.lower()}_period", low, high, by_class, above=0, unit="days")
        stages = self.pick(*stages)
        return {"lasts": lasts, "then": then} | ({"stages": stages} if stages > 1 else {})

    def window(self, name):
        start = self.parameter(f"{name}_start", 5, 50, by_class=0)
        return f"during({start}, {self.parameter(f'{name}_length', 5, 60, by_class=0)})"

    def add_disease(self):
        places = self.compartments
        self.has_two_strains = self.maybe(0.3)
        self.immunity = self.pick("lasting", "lasting", "waning", "waning", "none", "partial")
        end = {"none": "S", "partial": {"R": "protected", "S": "1 - protected"}}
        end = end.get(self.immunity, "R")
        if self.immunity == "partial":
            self.share("protected", 0.3)
        self.entry = {"I": 1}
        if self.maybe(0.3):
            self.entry = {"I": f"1 - {self.share('mild', high=0.6)}", "A": "mild"}
        if self.maybe(0.55):
            self.is_stiff = self.maybe(0.2)
            lasts = (0.05, 0.3) if self.is_stiff else (1, 6)
            places["E"] = self.clock("E", *lasts, self.entry)
        places["I"] = self.clock("I", 3, 8, end, stages=(1, 1, 1, 2, 3))
        if "A" in self.entry:
            places["A"] = self.clock("A", 2, 8, end, stages=[1])
        if "E" in places:
            self.entry = {"E": 1}
            self.onsets.append("E -> I")
        if self.has_two_strains:
            places["J"] = self.clock("J", 3, 8, "S" if end == "S" else "R", stages=[1])
        self.infected += list(places)[1:]
        self.onsets += [f"S -> {next(iter(self.entry))}", "I -> S" if end == "S" else "I -> R"]
        if self.immunity != "none":
            places["R"] = self.clock("R", 20, 200, "S") if self.immunity == "waning" else {}
            if self.maybe(0.3):
                self.start["R"] = self.share("immune", 0.02, 0.3)
        if self.maybe(0.15):
            pace = self.pick("1 / sqrt(I)", "size < 3 or I < 2", "1 + 0.5 * (S > 0)")
            places["I"]["while"] = f"max(0.3, {pace})"

    def add_statuses(self):
        kind = self.pick(None, None, "upon", "upon", "upon", "noticed", "toggling", "fixed")
        if kind is None:
            self.define["going_out"] = self.pick(1, "1 - 0.3 * (I > 1)", "exp(-0.1 * I)")
            return
        self.statuses |= {"open": {}, "shut": {}}
        self.define["going_out"] = f"1 - shut * (1 - {self.share('leak', 0.05, 0.6)})"
        if kind == "fixed" or self.maybe(0.3):
            self.start["shut"] = self.share("shut_at_first", high=0.6, by_class=0)
        if kind == "toggling":
            self.is_stiff = True
            self.statuses["shut"] = self.clock("shut", 0.1, 1, "open", by_class=0)
            rate = self.parameter("shutting_rate", 0.5, 8, by_class=0)
            self.moves.append({"from": "open", "to": "shut", "rate": rate})
        elif kind != "fixed":
            self.statuses["shut"] = self.clock("shut", 3, 20, "open", (1, 2, 3), by_class=0)
            if self.maybe(0.4):
                self.statuses["shut"]["while"] = self.pick("I == 0", "not I", "1 / (1 + I)")
        if kind == "noticed":
            rate = f"{self.measure('noticing_rate', 0.05, 1)} * I"
            self.moves.append({"from": self.pick("open", ["open", "shut"]), "to": "shut"})
            self.moves[-1]["rate"] = rate
        if kind == "upon":
            self.add_moves_upon()

    def add_moves_upon(self):
        onset, compliance = self.pick(*self.onsets), self.measure("compliance", 0.2, 1, at_most=1)
        conditions = ["1", "(I == 0)", "S / size", "min(1, (1 + I) / 3)", self.share("willing")]
        if self.classes:
            first, last = self.classes[0], self.classes[-1]
            conditions += [f"(1 - 0.6 * {first})", f"(size.{first} > 0 and I.{last} < 1)"]
        chance = f"{compliance} * {self.pick(*conditions)}"
        if self.maybe(0.2):
            chance += f" * {self.window('tracing')}"
        if self.maybe(0.35):
            self.statuses["wary"] = self.clock("wary", 0.5, 3, {"shut": 0.7, "open": 0.3}, [1], 0)
            self.moves.append({"from": "open", "to": "wary", "upon": onset})
            self.moves[-1]["chance"] = f"0.6 * {compliance}"
            chance = f"0.4 * {chance}"
        self.moves.append({"from": "open", "to": "shut", "upon": onset, "chance": chance})
        if self.maybe(0.4):
            self.moves.append({"from": "shut", "to": "shut", "upon": self.pick(*self.onsets)})

    def add_transmission(self):
        crowding = self.parameter("crowding", 0.2, 1, by_class=0)
        dilution = ["1", f"(size / 2) ** -{crowding}", "1 / (size - 1)", "1 / log(1 + size)"]
        self.define["dilution"] = self.pick(*dilution)
        self.define["lockdown"] = 1
        if self.maybe(0.6):
            cut = self.measure("contact_cut", 0.4, 1, at_most=1)
            self.define["lockdown"] = f"1 - {cut} * {self.window('cut')}"
        cases = {"I": 1} | ({"A": self.share("mild_weight")} if "A" in self.infected else {})
        force = self.force("first", cases)
        seeded = self.pick("start", "start", "start", "imports", "both")
        low, high = self.pick((1e-5, 1e-2), (1e-5, 1e-2), (1e-10, 1e-7), (0.02, 0.2))
        if seeded != "imports":
            self.start[self.pick(*self.entry, "I")] = self.share("seed", low, high)
        if seeded != "start":
            rate = self.parameter("import_rate", low / 10, high / 10)
            self.pressures["first_outside"]["imports"] = self.pick(rate, f"{rate} * during(0, 9.5)")
        if self.maybe(0.3):
            self.pressures["work"] = self.outside("work", cases, 0.1)
            force += " + " + self.pick("work", "work / size", f"work * {self.share('working')}")
        force = f"{self.parameter('susceptibility', 0.7, 1.3, by_class=0.7)} * ({force})"
        for name, share in self.entry.items():
            self.moves.append({"from": "S", "to": name, "rate": f"({share}) * {force}"})
        if self.has_two_strains:
            self.add_second_strain()

    def outside(self, name, cases, rate):
        rate = self.parameter(f"{name}_rate", rate / 2, rate * 2)
        weights = {case: f"{weight} * {rate} * going_out" for case, weight in cases.items()}
        if self.classes and self.maybe(0.7):
            mixing = f"{self.matrix(f'{name}_contacts', 1)} * lockdown"
            if self.maybe(0.3):
                mixing += f" + {self.parameter(f'{name}_extra', 0.01, 0.1, by_class=1)}"
            return {"within": "population", "from": weights, "mixing": mixing}
        weights = {case: f"{weight} * lockdown" for case, weight in weights.items()}
        return {"within": "population", "from": weights}

    def force(self, strain, cases):
        """Adds a strain's pressures at home and outside, and gives their sum on a person."""
        rate = self.parameter(f"{strain}_home_rate", 0.03, 0.6)
        weights = {case: f"{weight} * {rate} * dilution" for case, weight in cases.items()}
        home, outside = f"{strain}_home", f"{strain}_outside"
        self.pressures[home] = {"within": "household", "from": weights}
        if self.classes and self.maybe(0.5):
            self.pressures[home]["mixing"] = self.matrix(f"{home}_contacts", len(self.classes))
        self.pressures[outside] = self.outside(outside, cases, 0.4)
        at_home = self.pick(home, home, home, f"{home} ** 0.8", f"{home} * (1 + {home})")
        return f"{at_home} + going_out * {outside}"

    def add_second_strain(self):
        force = self.force("second", {"J": 1})
        self.moves.append({"from": "S", "to": "J", "rate": force})
        if "R" in self.compartments:
            rate = f"{self.share('escaping', 0.3, 0.8)} * ({force})"
            self.moves.append({"from": self.pick("R", "R", ["R", "I"]), "to": "J", "rate": rate})
        seed = self.share("second_seed", 1e-10, 1e-6)
        if self.maybe(0.5):
            self.start["J"] = seed
        else:
            self.pressures["second_outside"]["imports"] = f"{seed} * {self.window('arrival')}"
        self.series["second_cases"] = {"people": "J"}

    def add_other_moves(self):
        recovered = "R" if "R" in self.compartments else "S"
        if self.maybe(0.3):
            within = self.pick("household", "population")
            carers = self.pick("S", ["S", "I"], {"all": 0.5, "I": 1}, {"I": "going_out"})
            self.pressures["care"] = {"within": within, "from": carers}
            rate = f"{self.parameter('care_rate', 0.01, 0.1)} * care"
            self.moves.append({"from": "I", "to": recovered, "rate": rate})
        elif self.maybe(0.3):
            self.parameters["policy"] = {"default": "wait", "one_of": ["wait", "treat"]}
            self.parameters["policy"]["measure"] = True
            self.measures["policy"] = "treat"
            rate = f'{self.parameter("cure_rate", 0.02, 0.2)} * (policy == "treat")'
            self.moves.append({"from": list(self.infected), "to": recovered, "rate": rate})
        if recovered == "R" and self.maybe(0.3):
            rate = self.measure("vaccination_rate", 0.002, 0.03)
            urge = self.pick("1", self.window("campaign"), "(1 + 20 * first_outside)", "(1 + I)")
            self.moves.append({"from": "S", "to": "R", "rate": f"{rate} * {urge}"})
        if recovered == "R" and self.maybe(0.1):
            self.moves.append({"from": "R", "to": "I", "rate": self.share("relapse", 1e-3, 1e-2)})

    def add_downstream(self):
        if self.maybe(0.4):
            return
        severe = self.share("severe", 0.002, 0.2, by_class=0.8)
        severe += self.pick("", "", " / size", " * going_out", " * (1 + (I > 0))")
        feeds = {self.pick(*self.onsets): severe}
        if self.has_two_strains:
            feeds["S -> J"] = 0.1
        then = {"dead": self.share("fatal", 0.02, 0.3)}
        self.downstream["waiting"] = {"from": feeds} | self.clock(
            "waiting", *self.pick((2, 8), (2, 8), (0.2, 0.5)), "ward", (1, 2, 4)
        )
        if self.maybe(0.5):
            then["critical"] = 0.3
            self.downstream["critical"] = self.clock("critical", 3, 12, {"ward": 0.6, "dead": 0.4})
        self.downstream |= {"ward": self.clock("ward", 4, 15, then), "dead": {}}
        beds = {"ward": 1} | ({"critical": 2} if "critical" in then else {})
        self.series["beds"] = {"people": beds}
        self.series["admissions"] = {"moves": "waiting -> ward"}
        self.series["dead_so_far"] = {"people": "dead"}

    def add_reports(self):
        self.series["cases"] = {"people": self.pick("I", self.infected[:], {"I": "1 / size"})}
        self.series["at_home"] = {"people": {"all": "1 - going_out", "I": "1 - lockdown"}}
        self.series["well"] = {"people": "S"}
        weight = self.pick(1, "1 / size", "going_out", self.share("reporting"))
        self.series["reports"] = {"moves": {self.onsets[0]: weight, self.onsets[-1]: 0.5}}
        for name, series in self.series.items():
            if self.classes and self.maybe(0.5):
                series["by_class"] = True
            self.outcomes[f"total_{name}"] = {"total": name}
            if "people" in series:
                self.outcomes[f"final_{name}"] = {"final": name}
        for name in ("cases", "second_cases", "beds", "at_home"):
            if name in self.series:
                self.outcomes[f"peak_{name}"] = {"peak": name}
                self.outcomes[f"peak_{name}_day"] = {"peak_day": name}
        self.outcomes["peak_infected"] = {"peak": "infected"}
        self.outcomes["infections"] = {"total": "new_infections"}

    def states(self, members):
        def stages(places):
            return sum(place.get("stages", 1) for place in places.values())

        ways = [math.comb(stages(self.compartments) + count - 1, count) for count in members]
        return max(stages(self.statuses), 1) * math.prod(ways)

    def add_population(self):
        kinds = max(len(self.classes), 1)
        options = [each for each in product(range(6), repeat=kinds) if 2 <= sum(each) <= 5]
        self.rng.shuffle(options)
        chosen = []
        for members in options:
            if len(chosen) < 3 and sum(map(self.states, [*chosen, members])) <= MOST_STATES:
                chosen.append(members)
        chosen = chosen or [min(options, key=self.states)]
        for kind in range(kinds):
            if self.maybe(0.5) or not any(members[kind] for members in chosen):
                chosen.append(tuple(int(other == kind) for other in range(kinds)))
        if self.classes:
            households = [
                dict(zip(self.classes, members, strict=True)) | {"share": self.draw(1, 20)}
                for members in chosen
            ]
        else:
            households = {size: self.draw(1, 20) for [size] in chosen}
        horizon = self.pick(self.draw(2, 40), 120, 180, self.draw(200, 400), self.draw(400, 1500))
        self.parameters["households"] = {"default": households}
        self.parameters["horizon"] = {"default": min(horizon, 150) if self.is_stiff else horizon}
        if self.maybe(0.5):
            self.parameters["population"] = {"default": round(self.draw(1e4, 1e8))}

    def targets(self):
        growth = self.pick({}, {"doubling_time": self.draw(2, 15)}, {"r0": self.draw(0.9, 3)})
        return growth | self.pick({}, {"household_attack_rate": self.draw(0.1, 0.35)})

    def departure(self):
        """Some measures at their utmost, and other parameters moved, or set for one class."""
        scenario = {}
        for name, each in self.parameters.items():
            default = each["default"]
            if name in self.measures:
                scenario[name] = self.pick(
                    self.measures[name], each.get("at_most", each["default"])
                )
            elif name in ("households", "population") or self.maybe(0.7):
                continue
            elif not isinstance(default, dict):
                scenario[name] = rounded(default * self.draw(0.5, 1))
            elif not isinstance(value := default[kind := self.pick(*self.classes)], dict):
                scenario[f"{name}.{kind}"] = rounded(value * self.draw(0.3, 1))
        if self.immunity == "waning" and self.maybe(0.3):
            scenario = {name: each for name, each in scenario.items() if "r_period" not in name}
            scenario["r_period"] = "unlimited"
        return scenario
