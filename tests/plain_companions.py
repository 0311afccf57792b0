"""The companion models as their papers write them, solved by SciPy. It shares no code with hhcore.

Each gives the outcomes, the daily number infected, and the local peaks of each peaked outcome.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

GERMANY = {1: 173640, 2: 154920, 3: 67846, 4: 48585, 5: 15201, 6: 7106}


class Course:
    def __init__(self, slope, start, horizon, method="DOP853"):
        self.horizon = horizon
        self.solution = solve_ivp(
            lambda t, y: slope(y),
            (0, horizon),
            np.array(start, float),
            method,
            rtol=1e-12,
            atol=1e-16 * min(each for each in start if each > 0),
            dense_output=True,
        )
        self.end = self.solution.y[:, -1]

    def daily(self, read):
        return read(self.solution.sol(np.arange(math.floor(self.horizon) + 1)))

    def peaks(self, read):
        """Each local maximum as (height, day), the ends included, highest first."""
        times, values = self.solution.t, read(self.solution.y)
        found = [(values[0], 0.0), (values[-1], self.horizon)]
        padded = np.pad(values, 1, constant_values=-np.inf)
        for at in np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))[:20]:
            top = minimize_scalar(
                lambda t: -read(self.solution.sol([t]))[0],
                bounds=(times[max(at - 1, 0)], times[min(at + 1, len(times) - 1)]),
                options={"xatol": 1e-7},
            )
            found.append((-top.fun, top.x))
        # An endemic level is reached to the last digit, after which every day ties.
        if read(self.solution.sol([0.99 * self.horizon]))[0] > max(found)[0] * (1 - 1e-11):
            days = np.arange(0, self.horizon, 0.02)
            level = read(self.solution.sol(days)) > max(found)[0] * (1 - 1e-11)
            found += [(values[-1], day) for day in days[level]]
        return sorted(found, key=lambda peak: (-peak[0], peak[1]))


def _results(course, outcomes, infected, incidence=None):
    peaks = {"peak_day": course.peaks(infected)}
    outcomes["peak_infected"], outcomes["peak_day"] = peaks["peak_day"][0]
    if incidence:
        peaks["peak_incidence_day"] = course.peaks(incidence)
        outcomes["peak_incidence"], outcomes["peak_incidence_day"] = peaks["peak_incidence_day"][0]
    return {"outcomes": outcomes, "peaks": peaks, "infected": course.daily(infected)}


def _growth(linearised, gamma, kappa, sensitivity):
    """`linearised` gives the changes at home, the force and the new households, for a κ."""

    def r_star(kappa):
        home, force, new = linearised(kappa)
        return force @ np.linalg.solve(-home, new)

    home, force, new = linearised(kappa)
    rate = np.linalg.eigvals(home + np.outer(new, force)).real.max()
    threshold = brentq(lambda k: r_star(k) - 1, 0, 1e3, xtol=1e-14) if r_star(0) > 1 else 0
    return {
        "growth_rate": rate,
        "r0_growth": 1 + rate / gamma,
        "r_star": r_star(kappa),
        "threshold_testing_rate": threshold / sensitivity,
    }


def minimal(
    household_size=4,
    within_rate=1,
    between_rate=0.3,
    recovery_rate=0.125,
    testing_rate=0,
    test_sensitivity=1,
    population=2e5,
    initial_cases=20,
    horizon=365,
    return_to_susceptible=False,
):
    h, alpha, beta, gamma = household_size, within_rate, between_rate, recovery_rate
    kappa = testing_rate * test_sensitivity

    def slope(y):
        s, f, g, fq, gq, *_ = y
        new, back = beta * h / population * s * (f + h * g), gamma * f * return_to_susceptible
        return [
            back - new,
            new - (alpha + gamma + kappa) * f,
            alpha * f - (gamma + h * kappa) * g,
            kappa * f - (alpha + gamma) * fq,
            alpha * fq + h * kappa * g - gamma * gq,
            gamma * (f + g + fq + gq) - back,
            new + (h - 1) * alpha * (f + fq),
            h * (fq + gq),
        ]

    def infected(y):
        return y[1] + y[3] + h * (y[2] + y[4])

    def linearised(kappa):
        home = np.array([[-alpha - gamma - kappa, 0], [alpha, -gamma - h * kappa]])
        return home, beta * np.array([1, h]), np.array([1, 0])

    start = [population / h - initial_cases, initial_cases, 0, 0, 0, 0, initial_cases, 0]
    course = Course(slope, start, horizon)
    outcomes = {
        "attack_rate": course.end[6] / population,
        "isolation_days": course.end[7],
        "published_total": h * course.end[5] + infected(course.end),
    }
    return _results(
        course, outcomes | _growth(linearised, gamma, kappa, test_sensitivity), infected
    )


def sir(
    households=None,
    within_rate=1,
    between_rate=0.3,
    recovery_rate=0.125,
    testing_rate=0,
    test_sensitivity=1,
    population=2e5,
    initial_cases=20,
    horizon=365,
):
    households = households or {4: 1}
    states = [
        (n, s, i, q)
        for n in households
        for s in range(n + 1)
        for i in range(n - s + 1)
        for q in range(1 + (i > 0))
    ]
    index, (n, s, i, q) = {state: k for k, state in enumerate(states)}, np.array(states).T
    home, detection, outside = np.zeros((3, len(states), len(states)))
    for k, (size, well, ill, shut) in enumerate(states):
        for matrix, rate, target in [
            (outside, well * (1 - shut), (size, well - 1, ill + 1, 0)),
            (home, within_rate * well * ill, (size, well - 1, ill + 1, shut)),
            (home, recovery_rate * ill, (size, well, ill - 1, shut if ill > 1 else 0)),
            (detection, ill * (1 - shut), (size, well, ill, 1)),
        ]:
            if rate:
                matrix[k, k] -= rate
                matrix[index[target], k] += rate
    kappa, chance = testing_rate * test_sensitivity, initial_cases / population
    count = population * np.array([households[each] for each in n])
    count = count / sum(size * weight for size, weight in households.items())
    force, inside = between_rate * i * (1 - q) / population, home + kappa * detection

    def linearised(kappa):
        free = (i > 0) & (q == 0)
        new = outside @ (count * (s == n))
        return (home + kappa * detection)[np.ix_(free, free)], force[free], new[free]

    def slope(y):
        x = y[:-1]
        return np.append(inside @ x + (force @ x) * (outside @ x), (n * q) @ x)

    ways = np.array(list(map(math.comb, n, i)))
    start = count * ways * chance**i * (1 - chance) ** s * (s + i == n) * (q == 0)
    course = Course(slope, [*np.where(start > 1e-18 * initial_cases, start, 0), 0], horizon)
    end = course.end[:-1]
    outcomes = {"attack_rate": (n - s) @ end / population, "isolation_days": course.end[-1]}
    for size in households:
        outcomes[f"escape_{size}"] = (s * (n == size)) @ end / ((n * (n == size)) @ end)
    return _results(
        course,
        outcomes | _growth(linearised, recovery_rate, kappa, test_sensitivity),
        lambda y: i @ y[:-1],
    )


def outbreak_sizes(size, a, spread):
    """b[size, k] for k from 1. The chain is the paper's recursion, in exact arithmetic."""
    if spread == "binomial":
        return [math.comb(size - 1, k) * a**k * (1 - a) ** (size - 1 - k) for k in range(size)]
    escape, everyone = 1 - Fraction(a), {}
    for n in range(1, size + 1):
        row = [math.comb(n - 1, m - 1) * everyone[m] * escape ** (m * (n - m)) for m in range(1, n)]
        everyone[n] = 1 - sum(row)
    return list(map(float, [*row, everyone[size]]))


def splitting(**given):
    found = _splitting(**given)
    outcomes, quarantined = found["outcomes"], found["outcomes"]["quarantined"]
    outcomes["quarantine_effectiveness"] = math.nan
    if quarantined:
        without = _splitting(**given | {"detection_probability": 0})["outcomes"]["attack_rate"]
        averted = abs(outcomes["attack_rate"] - without) * given.get("population", 1e6)
        outcomes["quarantine_effectiveness"] = averted / quarantined
    return found


def _splitting(
    households=GERMANY,
    population=1e6,
    initial_cases=100,
    seeding="singles",
    horizon=2000,
    r_out=1.1,
    attack_probability=0.25,
    spread="binomial",
    recovery_rate=0.1,
    timing="parallel",
    detection_probability=0,
):
    largest = max(households)
    k = np.arange(1, largest + 1)
    count = np.array([households.get(size, 0) for size in k], float)
    count *= population / (k @ count)
    b, left = np.zeros((2, largest, largest))
    for j in range(1, largest + 1):
        a = attack_probability.get(j, 0) if type(attack_probability) is dict else attack_probability
        b[j - 1, :j] = outbreak_sizes(j, a, spread)
        left[j - 1, : j - 1] = b[j - 1, : j - 1][::-1]
    gamma = (
        recovery_rate
        / {"simultaneous": 1 + 0 * k, "parallel": np.cumsum(1 / k), "sequential": k}[timing]
    )
    detection = gamma * ((1 - detection_probability) ** -k.astype(float) - 1)
    is_stiff = detection.max() > 1e3
    detection = np.minimum(detection, 1e10)  # As good as at once, and within LSODA's reach.
    force = r_out * gamma * k / population

    def slope(y):
        s, i, q = y[:-2].reshape(3, -1)
        hit = (force @ i) * k * s
        return np.concatenate(
            [
                hit @ left - hit,
                hit @ b - (gamma + detection) * i,
                detection * i - gamma * q,
                [(k * gamma) @ (i + q), (k * detection) @ i],
            ]
        )

    ill = initial_cases * ((k == 1) if seeding == "singles" else count / population)
    course = Course(
        slope, [*(count - ill), *ill, *0 * k, 0, 0], horizon, "LSODA" if is_stiff else "DOP853"
    )
    outcomes = {
        "attack_rate": course.end[-2] / population,
        "quarantined": course.end[-1],
        "r_star": (k * count) @ b @ (force / (gamma + detection)),
    }
    cases = slice(largest, 2 * largest)
    return _results(
        course,
        outcomes,
        lambda y: k @ y[cases],
        lambda y: (force @ y[cases]) * ((k * (b @ k)) @ y[:largest]),
    )


SOLVERS = {"minimal": minimal, "sir": sir, "splitting": splitting}
