"""The sepir model solved the plain way, to check hhcore against. It shares no code with hhcore.

States are enumerated in loops, matrices are SciPy's, and the steps are DOP853's.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

UK_2001 = {1: 30.28, 2: 34.07, 3: 15.51, 4: 13.32, 5: 4.88, 6: 1.41, 7: 0.33, 8: 0.20}
DEFAULTS = {
    "households": UK_2001,
    "population": 5.6e7,
    "horizon": 180,
    "latent_period": 5,
    "prodrome_period": 3,
    "symptomatic_period": 4,
    "r_out_prodrome": 1.2,
    "r_out_symptomatic": 2.4,
    "doubling_time": None,
    "sap_prodrome": 0.4,
    "sap_symptomatic": 0.8,
    "sap_total": None,
    "eta": 0.8,
    "initial_infected": 0,
    "import_rate": 0.001,
    "import_end": 10,
    "global_reduction": 0,
    "intervention_start": 21,
    "intervention_length": 21,
    "policy": "none",
    "compliance": 0,
    "isolation_period": 14,
    "isolation_stages": 1,
    "isolation_start": 0,
    "isolation_length": math.inf,
}


@cache
def enumerate_states(sizes, stages):
    return [
        (n, s, e, p, i, f)
        for n in sizes
        for s, e, p, i in itertools.product(range(n + 1), repeat=4)
        if s + e + p + i <= n
        for f in range(stages + 1)
    ]


class Plain:
    def __init__(self, **given):
        self.__dict__.update(DEFAULTS | given)
        total = sum(self.households.values())
        self.share = {int(n): w / total for n, w in self.households.items() if w}
        self.mean_size = sum(n * share for n, share in self.share.items())
        self.stages = self.isolation_stages if self.policy.startswith("strong") else 0
        self.states = enumerate_states(tuple(self.share), self.stages)
        self.index = {state: k for k, state in enumerate(self.states)}
        self.n, self.s, self.e, self.p, self.i, self.f = np.array(self.states).T
        self.matrices = cache(self._matrices)

        odds = [sap / (1 - sap) for sap in (self.sap_prodrome, self.sap_symptomatic)]
        k = 1
        if self.sap_total is not None:
            escape = 1 - self.sap_total
            k = brentq(lambda k: (1 + k * odds[0]) * (1 + k * odds[1]) * escape - 1, 0, 1e9)
        self.tau_p = k * odds[0] / self.prodrome_period
        self.tau_i = k * odds[1] / self.symptomatic_period
        self.outside_scale = 1
        if self.doubling_time is not None:
            transform, _ = self.laplace_transform(0)
            self.outside_scale = 1 / transform(math.log(2) / self.doubling_time)
            self.matrices.cache_clear()

    def _matrices(self, compliance):
        """A, B, c, and the people and the symptomatic people who isolate in each state."""
        shut = (self.f > 0) + compliance * (self.i > 0) * (self.policy == "weak")
        alone = compliance * (self.policy == "individual")
        inside, outside = [], []
        for k, (n, s, e, p, i, f) in enumerate(self.states):
            home = s * (p * self.tau_p + i * self.tau_i) * (n / 2) ** -self.eta
            onset = p / self.prodrome_period
            flagged = compliance if self.stages and f == 0 and s + e + p == n else 0
            after = 1 if self.policy == "strong_until_clear" and f else f
            ticking = f > 0 and (self.policy == "strong" or i == 0)
            release = ticking * self.stages / self.isolation_period
            for moves, rate, target in [
                (outside, s * (1 - shut[k]), (n, s - 1, e + 1, p, i, f)),
                (inside, home, (n, s - 1, e + 1, p, i, f)),
                (inside, e / self.latent_period, (n, s, e - 1, p + 1, i, f)),
                (inside, onset * (1 - flagged), (n, s, e, p - 1, i + 1, after)),
                (inside, onset * flagged, (n, s, e, p - 1, i + 1, 1)),
                (inside, i / self.symptomatic_period, (n, s, e, p, i - 1, f)),
                (inside, release, (n, s, e, p, i, 0 if f == self.stages else f + 1)),
            ]:
                if rate > 0:
                    moves += [(rate, self.index[target], k), (-rate, k, k)]

        def matrix(moves):
            rates, rows, columns = zip(*moves, strict=True)
            return sparse.csr_array((rates, (rows, columns)), shape=(len(self.states),) * 2)

        beta_p = self.outside_scale * self.r_out_prodrome / self.prodrome_period
        beta_i = self.outside_scale * self.r_out_symptomatic / self.symptomatic_period
        c = (1 - shut) * (self.p * beta_p + (1 - alone) * self.i * beta_i) / self.mean_size
        isolated = self.n * shut + self.i * alone
        return matrix(inside), matrix(outside), c, isolated, self.i * (shut + alone)

    def seeded(self, chance):
        return np.array(
            [
                self.share[n] * math.comb(n, e) * chance**e * (1 - chance) ** s
                if s + e == n and f == 0
                else 0.0
                for n, s, e, _, _, f in self.states
            ]
        )

    def laplace_transform(self, compliance, q=None):
        """The Euler-Lotka function about the state q, and its pole."""
        a, b, c, _, _ = self.matrices(compliance)
        entering = b @ (self.seeded(0) if q is None else q)

        def closure(matrix, marked):
            while ((grown := marked | (abs(matrix) @ marked > 0)) != marked).any():
                marked = grown
            return marked

        keep = np.flatnonzero(closure(a, entering != 0) & closure(a.T, c > 0))
        if not len(keep):
            return lambda r: 0.0, math.nan
        a, identity = a[keep][:, keep], sparse.eye_array(len(keep))

        def transform(r):
            return c[keep] @ np.atleast_1d(spsolve((r * identity - a).tocsc(), entering[keep]))

        return transform, a.diagonal().max()

    def early_growth(self):
        transform, pole = self.laplace_transform(self.compliance)
        if transform(0) == 0:
            return 0.0, math.nan
        low = 0
        while transform(low) < 1:
            low = (low + pole) / 2
            if low - pole < 1e-9:
                return transform(0), pole
        return transform(0), brentq(lambda r: transform(r) - 1, low, 1e4, xtol=1e-13)

    def phases(self):
        """(start, end, imports, mixing, compliance) between switches."""
        cut = (self.intervention_start, self.intervention_start + self.intervention_length)
        policy = (self.isolation_start, self.isolation_start + self.isolation_length)
        times = {min(t, self.horizon) for t in (0, self.import_end, *cut, *policy, self.horizon)}
        for start, end in itertools.pairwise(sorted(times)):
            t = (start + end) / 2
            yield (
                start,
                end,
                self.import_rate * (t < self.import_end),
                1 - self.global_reduction * (cut[0] <= t < cut[1]),
                self.compliance * (policy[0] <= t < policy[1]),
            )

    def equation(self, imports, mixing, compliance):
        """The slope of the shares, followed by the two running person-days."""
        a, b, c, isolated, sick_isolated = self.matrices(compliance)

        def slope(t, y):
            q = y[:-2]
            change = a @ q + (imports + mixing * (c @ q)) * (b @ q)
            return np.append(change, [isolated @ q, sick_isolated @ q])

        return slope

    def solve(self, rtol=1e-10):
        """Outcomes, flags and daily series, and every local peak as (height, time)."""
        y = np.append(self.seeded(self.initial_infected), [0, 0])
        peaks, daily = ([], []), []
        for start, end, imports, mixing, compliance in self.phases():
            slope = self.equation(imports, mixing, compliance)
            stepper = DOP853(slope, start, y, end, rtol=rtol, atol=1e-45)
            y = self._follow(stepper, slope, self.matrices(compliance)[3], peaks, daily)

        q, people = y[:-2], self.population / self.mean_size
        r_star, growth_rate = self.early_growth()
        height, day = max(peaks[0], key=lambda peak: (peak[0], -peak[1]))
        outcomes = {
            "peak_symptomatic": people * height,
            "peak_day": day,
            "attack_rate": (self.n - self.s) @ q / self.mean_size,
            "isolation_days": people * y[-2],
            "symptomatic_isolation_days": people * y[-1],
            "peak_isolated": people * max(peaks[1])[0],
            "r_star": r_star,
            "growth_rate": growth_rate,
        }
        for n, share in self.share.items():
            outcomes[f"escape_{n}"] = (self.s * (self.n == n)) @ q / (n * share)
        infected = (self.n - self.s) @ q
        rebound = self.laplace_transform(compliance, q)[0](0)
        active = (self.e + self.p + self.i) @ q
        flags = {
            "peak_at_horizon": height > 0 and day > self.horizon - 1,
            "unfinished": infected > 0 and (active > 0.01 * infected or rebound > 1),
        }
        series = {name: people * np.array([row[name] for row in daily]) for name in daily[0]}
        return {
            "outcomes": outcomes,
            "flags": {name for name, applies in flags.items() if applies},
            "series": series,
            "peaks": [(people * height, day) for height, day in peaks[0]],
        }

    def _follow(self, stepper, slope, isolated, peaks, daily):
        """Step through one phase, noting the peaks and the whole days on the way."""
        watched = list(zip((self.i, isolated), peaks, strict=True))
        for weights, found in watched:
            found.append((weights @ stepper.y[:-2], stepper.t))
        while stepper.status == "running":
            before = stepper.f[:-2]
            stepper.step()
            assert stepper.status != "failed"
            dense = cache(stepper.dense_output)
            for weights, found in watched:

                def rise(t, weights=weights, dense=dense):
                    return weights @ slope(t, dense()(t))[:-2]

                turns = weights @ before > 0 > weights @ stepper.f[:-2]
                if turns and rise(stepper.t_old) > 0 > rise(stepper.t):
                    top = brentq(rise, stepper.t_old, stepper.t)
                    found.append((weights @ dense()(top)[:-2], top))
            while len(daily) < stepper.t or len(daily) == stepper.t == self.horizon:
                daily.append(self._counts(dense()(len(daily)), isolated))
        for weights, found in watched:
            found.append((weights @ stepper.y[:-2], stepper.t))
        return stepper.y

    def _counts(self, y, isolated):
        q = y[:-2]
        return {
            "susceptible": self.s @ q,
            "exposed": self.e @ q,
            "prodromal": self.p @ q,
            "symptomatic": self.i @ q,
            "removed": (self.n - self.s - self.e - self.p - self.i) @ q,
            "isolated": isolated @ q,
            "running_isolation_days": y[-2],
            "running_symptomatic_isolation_days": y[-1],
        }
