"""Early growth from L(r) = ρ(C (r − A)⁻¹ B x₀), and the factors that meet the targets."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from tests.plain_model.equation import Equation
from tests.plain_model.scenario import Household, class_shares, start, without_measures


def reached(links, marked):
    """The marked states and all that follow from them, where links[i, j] leads from j to i."""
    while ((more := marked | (abs(links) @ marked > 0)) != marked).any():
        marked = more
    return marked


class Outbreak:
    """The households that outside pressure infects, followed until they hold no infection."""

    def __init__(self, scope):
        healthy, infected = start(scope, infected=False), scope.model["infected"]
        equation = Equation(scope, healthy)
        entering = np.array([B @ equation.vector(healthy) for B in equation.B])
        entering = entering.reshape(-1, len(equation.rows)).T
        holds = [isinstance(row, Household) and row.count(infected) > 0 for row in equation.rows]
        kept = np.flatnonzero(holds)
        kept = kept[reached(equation.A[kept][:, kept], entering[kept].any(axis=1))]
        self.A, self.C = equation.A[kept][:, kept], equation.C[:, kept]
        self.entering = entering[kept]
        self.infections = equation.readout("new_infections")[kept]
        self.others = np.array([equation.rows[position].count() - 1 for position in kept])
        self.infectious = reached(self.A.T, self.C.any(axis=0))

    def days_in_states(self, r, among):
        """(r − A)⁻¹ B x₀ on some states, or None if the integral that it stands for diverges."""
        matrix = r * sparse.eye_array(among.sum()) - self.A[among][:, among]
        try:
            factors = splu(matrix.tocsc())
        except RuntimeError:
            return None
        converges = (factors.solve(np.ones(among.sum())) > 0).all()
        return factors.solve(self.entering[among]) if converges else None

    def offspring(self, r):
        """L(r), at an outside factor of 1."""
        if not self.infectious.any():
            return 0.0
        if (days := self.days_in_states(r, self.infectious)) is None:
            return math.inf
        return abs(np.linalg.eigvals(self.C[:, self.infectious] @ days)).max()

    def rate_at(self, offspring):
        """The r at which L(r) has this value."""
        if not self.offspring(1):
            return math.nan
        low, high = -1.0, 1.0
        while self.offspring(high) > offspring:
            high *= 2
        while self.offspring(low) < offspring:
            low *= 2
        return brentq(lambda r: offspring / self.offspring(r) - 1, low, high, xtol=1e-15)

    def secondary_attack_rate(self):
        others = self.others @ self.entering.sum(axis=1)
        if not others:
            return math.nan
        spreading = reached(self.A.T, self.infections > 0)
        if not spreading.any():
            return 0.0
        days = self.days_in_states(0, spreading)
        return math.inf if days is None else self.infections[spreading] @ days.sum(axis=1) / others


def living_alone(scope):
    shares = class_shares(scope.model, scope.values["households"])
    households = [{kind: 1, "share": share} for kind, share in shares.items()]
    return Outbreak(scope.about(values=scope.values | {"households": households}))


def factors(scope):
    """The factors on the household pressures and on the population pressures."""
    values = without_measures(scope.model, scope.values)
    scope, home, rate = scope.about(values=values), 1, None
    if target := values.get("household_attack_rate"):

        def excess(factor):
            return Outbreak(scope.about(home_factor=factor)).secondary_attack_rate() - target

        while excess(home) < 0:
            home *= 2
        home = brentq(excess, 0, home, xtol=1e-13)
    if values.get("doubling_time"):
        rate = math.log(2) / values["doubling_time"]
    elif values.get("r0"):
        alone = living_alone(scope)
        rate = alone.rate_at(alone.offspring(0) / values["r0"])
    if rate is None:
        return home, 1
    return home, 1 / Outbreak(scope.about(home_factor=home)).offspring(rate)


def early_outcomes(scope, outside_factor):
    outbreak, alone, step = Outbreak(scope), living_alone(scope), 1e-6
    rate = outbreak.rate_at(1 / outside_factor)
    generation_time = r_individual = math.nan
    if 0 < (total := alone.offspring(0)) < math.inf:
        generation_time = math.log(alone.offspring(-step) / alone.offspring(step)) / (2 * step)
        if not math.isnan(rate):
            r_individual = total / alone.offspring(rate)
    return {
        "home_factor": scope.home_factor,
        "outside_factor": outside_factor,
        "r_star": outside_factor * outbreak.offspring(0),
        "growth_rate": rate,
        "r_individual": r_individual,
        "mean_generation_time": generation_time,
        "secondary_attack_rate": outbreak.secondary_attack_rate(),
    }
