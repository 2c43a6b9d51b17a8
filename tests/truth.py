"""Small networks, and answers for them that use none of the product's solvers."""

import csv
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

from dctwin import Layout, Network, Problem


def network(capacity, fixed_cost, demand, unit_cost, **more):
    return Network(
        sites=tuple(f"s{j}" for j in range(len(capacity))),
        customers=tuple(f"c{i}" for i in range(len(demand))),
        capacity=capacity,
        fixed_cost=fixed_cost,
        demand=demand,
        unit_cost=unit_cost,
        **more,
    )


def random_problem(seed, sites=4, customers=4, history=0, **settings):
    rng = np.random.default_rng(seed)
    demand = rng.integers(2, 20, customers).astype(float)
    capacity = np.ceil(rng.uniform(0.8, 2.4, sites) * demand.sum() / sites)
    more = {"history": (demand * rng.lognormal(0, 0.5, (history, customers))).round(1)} if history else {}
    made = network(capacity, rng.integers(5, 60, sites), demand, rng.integers(1, 12, (customers, sites)), **more)
    return Problem.of(made, **{"gamma": 25, "demand": "scenarios" if history else "lognormal", **settings})


def nearest_layout(problem, sites=None):
    made = problem.network
    sites = np.arange(len(made.sites)) if sites is None else np.array(sites)
    order = sites[np.argsort(problem.lane_cost[:, sites], axis=1)[:, : problem.settings.max_regular]]
    regular = {c: tuple(made.sites[j] for j in row) for c, row in zip(made.customers, order, strict=True)}
    return Layout(tuple(made.sites[j] for j in sites), regular)


def recourse(problem, opened, regular, rows):
    """Mean cost of the demand `rows`, fixed cost included, as one plain LP."""
    made, settings = problem.network, problem.settings
    surcharge = 1 + settings.rho if settings.policy == "reassign" else np.inf
    lanes = [(i, None, problem.gamma) for i in range(len(regular))]
    for i, j in product(range(len(regular)), opened):
        if j in regular[i] or surcharge < np.inf:
            lanes.append((i, j, problem.lane_cost[i, j] * (1 if j in regular[i] else surcharge)))
    lanes = [lane for lane in lanes if lane[2] < np.inf]
    blocks = np.eye(len(rows))
    solved = linprog(
        np.tile([cost for *_, cost in lanes], len(rows)),
        A_ub=np.kron(blocks, [[site == j for _, site, _ in lanes] for j in opened]),
        b_ub=np.tile(np.minimum(made.capacity[list(opened)], 1e9), len(rows)),
        A_eq=np.kron(blocks, [[customer == i for customer, *_ in lanes] for i in range(len(regular))]),
        b_eq=np.ravel(rows),
    )
    return solved.fun / len(rows) + made.fixed_cost[list(opened)].sum()


def layout_cost(problem, layout, rows):
    index = problem.network.site_index
    regular = [[index[site] for site in layout.regular.get(c, ())] for c in problem.network.customers]
    return recourse(problem, [index[site] for site in layout.open], regular, rows)


def brute_force(problem, rows):
    """The least cost over every legal layout."""
    settings, names, n = problem.settings, problem.network.sites, len(problem.network.customers)
    bounds = [
        (recourse(problem, opened, [opened] * n, rows), opened)
        for size in range(max(1, settings.min_open), (settings.max_open or len(names)) + 1)
        for opened in combinations(range(len(names)), size)
        if set(settings.force_open) <= {names[j] for j in opened} <= set(names) - set(settings.force_closed)
    ]
    best = np.inf
    for bound, opened in sorted(bounds):
        for regular in product(combinations(opened, min(settings.max_regular, len(opened))), repeat=n):
            if bound >= best - 1e-9:
                break
            best = min(best, recourse(problem, opened, regular, rows))
    return best


def published(shared, name):
    with (shared / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def spare_site_problem(**settings):
    """One site suffices on average; a second costs 60 and is used only in peaks."""
    return Problem.of(network([110, 200], [100, 60], [100], [[1, 4]]), **{"gamma": 12, "kappa": 0.2, **settings})
