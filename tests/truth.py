"""Small networks, and answers for them that use none of the product's solvers."""

import csv
from dataclasses import replace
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


def recourse(problem, opened, regular, rows, weight=None, up=None, factor=None):
    """Mean cost of the demand `rows`, fixed cost included, as one plain LP.

    `weight` is each row's probability. `up` and `factor` are rows by sites: 0 where one is down, and on its costs.
    """
    made, settings, opened = problem.network, problem.settings, list(opened)
    weight = np.full(len(rows), 1 / len(rows)) if weight is None else weight
    up, factor = (np.ones((len(rows), len(made.sites))) if given is None else given for given in (up, factor))
    surcharge = 1 + settings.rho if settings.policy == "reassign" else np.inf
    lanes = [(i, None, problem.gamma) for i in range(len(regular))]
    for i, j in product(range(len(regular)), opened):
        if j in regular[i] or surcharge < np.inf:
            lanes.append((i, j, problem.lane_cost[i, j] * (1 if j in regular[i] else surcharge)))
    lanes = [lane for lane in lanes if lane[2] < np.inf]
    blocks = np.eye(len(rows))
    solved = linprog(
        [p * cost * (1 if j is None else by[j]) for p, by in zip(weight, factor, strict=True) for _, j, cost in lanes],
        A_ub=np.kron(blocks, [[site == j for _, site, _ in lanes] for j in opened]),
        b_ub=(np.minimum(made.capacity, 1e9) * up)[:, opened].ravel(),
        A_eq=np.kron(blocks, [[customer == i for customer, *_ in lanes] for i in range(len(regular))]),
        b_eq=np.ravel(rows),
    )
    return solved.fun + made.fixed_cost[opened].sum()


def with_failures(problem, rows, weight=None):
    """Each row under every combination of failures, as keyword arguments of `recourse`."""
    failure = problem.network.failure_probability
    weight = np.full(len(rows), 1 / len(rows)) if weight is None else weight
    cases = [
        (row, p * np.where(up, 1 - failure, failure).prod(), up)
        for row, p in zip(rows, weight, strict=True)
        for up in product((0, 1), repeat=len(failure))
    ]
    columns = zip(*(case for case in cases if case[1]), strict=True)
    return dict(zip(("rows", "weight", "up"), map(np.array, columns), strict=True))


def layout_cost(problem, layout, rows, **states):
    index = problem.network.site_index
    regular = [[index[site] for site in layout.regular.get(c, ())] for c in problem.network.customers]
    return recourse(problem, [index[site] for site in layout.open], regular, rows, **states)


def brute_force(problem, rows, **states):
    """The least cost over every legal layout."""
    settings, names, n = problem.settings, problem.network.sites, len(problem.network.customers)
    bounds = [
        (recourse(problem, opened, [opened] * n, rows, **states), opened)
        for size in range(max(1, settings.min_open), (settings.max_open or len(names)) + 1)
        for opened in combinations(range(len(names)), size)
        if set(settings.force_open) <= {names[j] for j in opened} <= set(names) - set(settings.force_closed)
    ]
    best = np.inf
    for bound, opened in sorted(bounds):
        for regular in product(combinations(opened, min(settings.max_regular, len(opened))), repeat=n):
            if bound >= best - 1e-9:
                break
            best = min(best, recourse(problem, opened, regular, rows, **states))
    return best


def published(shared, name):
    with (shared / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def spare_site_problem(**settings):
    """One site suffices on average; a second costs 60 and is used only in peaks."""
    return Problem.of(network([110, 200], [100, 60], [100], [[1, 4]]), **{"gamma": 12, "kappa": 0.2, **settings})


def changed(problem, **fields):
    """The problem on a network with some fields replaced."""
    return Problem.of(replace(problem.network, **fields), **dict(problem.settings))
