"""Seeded small networks of every awkward kind, solved by enumeration.

The distributions are worked out here, without the product's samplers: exactly where they are finite, and otherwise
by scrambled Sobol points with widened scores. Periods are solved by the flow kernel, which `test_recourse` checks.
"""

from functools import cached_property
from itertools import combinations, product

import numpy as np
from scipy import stats
from truth import network

import dctwin
from twin.recourse.solvers.flow import allocate

KINDS = ("peaks", "correlation", "bernoulli", "heavy tail", "rare outsourcing", "failures", "random costs", "single")
WIDENING = 1.7  # of the Sobol points' normal scores, so that they reach the tails
SCREEN, FINAL = 11, 18  # powers of two: points for every layout, and for those within CONTENDER of the best
CONTENDER, MOST_CONTENDERS = 0.01, 12


def small_problem(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    m, n = rng.integers(3, 5), rng.integers(3, 5)
    demand = rng.integers(5, 40, n).astype(float)
    capacity = np.ceil(demand.sum() * rng.uniform(0.4, 1.2, m))
    fixed_cost = np.round(capacity * rng.uniform(0.5, 3, m))
    settings = {"gamma": rng.choice([25, 60, 200]), "policy": rng.choice(["reassign", "outsource"]), "kappa": 0.3}
    more = {}
    if kind == "peaks" or (kind in ("failures", "single") and seed % 3 == 0):
        history = rng.poisson(demand, (rng.choice([30, 365, 1500]), n)).astype(float)
        history[rng.choice(len(history), rng.integers(1, 4))] *= rng.uniform(2, 6)
        more["history"] = history
        settings |= {"demand": "bootstrap", "kappa": None, "gamma": rng.choice([60, 300, 1000])}
    elif kind == "correlation":
        settings |= {"kappa": rng.uniform(0.3, 0.7), "correlation": rng.uniform(0.3, 0.9)}
        settings["demand"] = rng.choice(["lognormal", "gamma"])
    elif kind == "bernoulli":
        settings |= {"demand": "bernoulli", "kappa": rng.choice([0.5, 1, 2, 4])}
    elif kind == "heavy tail":
        settings["kappa"] = rng.uniform(1, 3)
    elif kind == "rare outsourcing":
        settings |= {"gamma": rng.choice([1e3, 1e4, 1e5]), "kappa": rng.uniform(0.15, 0.4)}
        capacity *= 1.5
    if kind == "failures":
        more["failure_probability"] = rng.choice([0, 0.001, 0.02, 0.1, 0.3], m)
        settings["gamma"] *= rng.choice([1, 10])
    if kind == "random costs":
        more["cost_sd"] = rng.choice([0, 0.2, 0.5, 1.5], m)
    if kind in ("failures", "random costs", "single") and seed % 3 == 1:
        settings["kappa"] = 0
    settings["max_regular"] = 1 if kind == "single" else rng.choice([1, 2, 2, 2])
    made = network(capacity, fixed_cost, demand, rng.uniform(1, 10, (n, m)).round(1), **more)
    return dctwin.Problem.of(made, **{name: np.array(value).item() for name, value in settings.items()})


def _demand_cases(problem):
    """Rows and probabilities, or None if demand is continuous."""
    made, settings = problem.network, problem.settings
    if made.history is not None:
        return made.history, np.full(len(made.history), 1 / len(made.history))
    if settings.kappa == 0:
        return made.demand[None], np.ones(1)
    if settings.demand != "bernoulli":
        return None
    p, orders = 1 / (1 + settings.kappa**2), np.array(list(product((0, 1), repeat=len(made.demand))))
    return orders * made.demand / p, np.where(orders, p, 1 - p).prod(axis=1)


def _lognormal(scores, cv):
    variance = np.log1p(np.square(cv))
    return np.exp(np.sqrt(variance) * scores - variance / 2)


def _periods(problem, power):
    """Demand, cost factors (or None) and probabilities."""
    made, settings, cases = problem.network, problem.settings, _demand_cases(problem)
    if cases is not None and made.cost_sd is None:
        return cases[0], None, cases[1]
    (n, m), kappa = made.unit_cost.shape, settings.kappa
    scores = stats.norm.ppf(stats.qmc.Sobol(n + 1 + m, seed=power).random_base2(power).clip(1e-12))
    wide = np.array([kappa > 0] * n + [settings.correlation > 0] + [False] * m)
    scores[:, wide] *= WIDENING
    weight = np.exp(-(1 - WIDENING**-2) * (scores[:, wide] ** 2).sum(axis=1) / 2)
    own = np.sqrt(1 - settings.correlation) * scores[:, :n] + np.sqrt(settings.correlation) * scores[:, n, None]
    if settings.demand == "gamma":
        relative = stats.gamma.isf(stats.norm.sf(own), kappa**-2) * kappa**2
    else:
        relative = _lognormal(own, kappa)
    factor = None if made.cost_sd is None else _lognormal(scores[:, n + 1 :], made.cost_sd)
    return np.ascontiguousarray(made.demand * relative), factor, weight / weight.sum()


class Truth:
    def __init__(self, problem):
        self.problem, self.screen, self.final = problem, _periods(problem, SCREEN), _periods(problem, FINAL)

    def _cost(self, sites, regular, periods):
        made, settings, (demand, factor, weight) = self.problem.network, self.problem.settings, periods
        sites = list(sites)
        lanes, allowed = made.unit_cost[:, sites], np.array([[j in own for j in sites] for own in regular])
        lanes = np.where(allowed, lanes, lanes * (1 + settings.rho) if settings.policy == "reassign" else np.inf)
        unit_cost = np.column_stack((lanes, np.full(len(lanes), settings.gamma)))
        failure = np.zeros(len(sites)) if made.failure_probability is None else made.failure_probability[sites]
        factor = None if factor is None else np.ascontiguousarray(factor[:, sites])
        total = made.fixed_cost[sites].sum()
        for up in product((1, 0), repeat=len(sites)):
            if chance := np.where(up, 1 - failure, failure).prod():
                capacity, start = (made.capacity[sites] * up)[None], np.zeros(len(sites))
                total += (
                    chance
                    * weight
                    @ allocate(np.ascontiguousarray(unit_cost), demand, capacity, start, cost_factor=factor).cost
                )
        return total

    def cost(self, layout):
        made = self.problem.network
        regular = [[made.site_index[site] for site in layout.regular[customer]] for customer in made.customers]
        return self._cost([made.site_index[site] for site in layout.open], regular, self.final)

    @cached_property
    def optimum(self):
        """An open set is skipped only if it loses even with every lane regular."""
        (n, m), limit = self.problem.network.unit_cost.shape, self.problem.settings.max_regular
        sets = [sites for size in range(1, m + 1) for sites in combinations(range(m), size)]
        found = []
        for bound, sites in sorted((self._cost(sites, [sites] * n, self.screen), sites) for sites in sets):
            if found and bound > min(found)[0] * (1 + CONTENDER):
                break
            choices = product(combinations(sites, min(limit, len(sites))), repeat=n)
            found += sorted((self._cost(sites, regular, self.screen), sites, regular) for regular in choices)[:4]
        found.sort()
        contenders = [entry for entry in found[:MOST_CONTENDERS] if entry[0] <= found[0][0] * (1 + CONTENDER)]
        return min(self._cost(sites, regular, self.final) for _, sites, regular in contenders)
