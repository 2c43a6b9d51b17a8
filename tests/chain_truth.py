"""Small random supply chains as tables, and answers worked out from those tables by a plain LP and enumeration."""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

import dctwin
from scenarios.io.frames import network_from_tables

INF = np.inf


@dataclass
class Spec:
    """`options`: place -> size -> (capacity, fixed cost, handling). Lanes: (from, to, product or "") -> cost."""

    products: dict  # name -> (volume, weight, outsourcing cost)
    sites: list
    suppliers: dict  # name -> unit cost
    options: dict
    lanes: dict
    assortment: dict  # (place, product) -> (limit, unit cost or None)
    periods: list  # of {(customer, product): units}
    settings: dict
    failure: dict = field(default_factory=dict)

    @property
    def customers(self):
        return list(dict.fromkeys(customer for customer, _ in self.periods[0]))

    def tables(self):
        def cell(value):
            return "unlimited" if value == INF else value

        sized = [
            (site, size, *map(cell, one)) for site in self.sites for size, one in self.options[site].items() if size
        ]
        own = [
            (site, *map(cell, self.options[site].get("", (0, 0, 0))), self.failure.get(site, 0)) for site in self.sites
        ]
        mean = [(*key, np.mean([period[key] for period in self.periods]).item()) for key in self.periods[0]]
        sources = [
            (name, *map(cell, self.options[name][""][:2]), cost, self.failure.get(name, 0))
            for name, cost in self.suppliers.items()
        ]
        tables = {
            "sites": [("site", "capacity", "fixed cost", "handling cost", "failure probability"), *own],
            "sizes": [("site", "size", "capacity", "fixed cost", "handling cost"), *sized],
            "suppliers": [("supplier", "capacity", "fixed cost", "unit cost", "failure probability"), *sources],
            "products": [
                ("product", "volume", "weight", "outsourcing cost"),
                *((k, *v) for k, v in self.products.items()),
            ],
            "customers": [("customer", "product", "demand"), *mean],
            "history": [("period", "customer", "product", "demand")],
            "lanes": [("from", "to", "product", "cost"), *((*key, cost) for key, cost in self.lanes.items())],
            "assortment": [
                ("place", "product", "capacity", "unit cost"),
                *((*k, cell(v[0]), v[1]) for k, v in self.assortment.items()),
            ],
            "settings": [("setting", "value"), *self.settings.items()],
        }
        tables["history"] += [
            (f"t{at}", *key, units) for at, period in enumerate(self.periods) for key, units in period.items()
        ]
        return {name: rows for name, rows in tables.items() if len(rows) > 1}

    def problem(self, **settings):
        return dctwin.Problem.of(network_from_tables(self.tables(), "chain"), **settings)

    def lane(self, sender, receiver, name):
        own = self.lanes.get((sender, receiver, name))
        return own if own is not None else self.lanes.get((sender, receiver, ""), INF) * self.products[name][1]

    def leaving(self, place, name):
        if not any(listed == place for listed, _ in self.assortment):
            return self.suppliers.get(place, 0)
        cost = self.assortment.get((place, name), (0, INF))[1]
        return self.suppliers.get(place, 0) if cost is None else cost


def random_spec(seed, sites=3, customers=3, periods=2, failures=False, **settings):
    """Each feature is there in about half of them."""
    rng = random.Random(seed)

    def sometimes(chance=0.5):
        return rng.random() < chance

    products = {
        name: (rng.choice([0.5, 1, 3]), rng.choice([1, 2]), rng.randint(25, 60))
        for name in ["red", "blue"][: rng.randint(1, 2)]
    }
    names, buyers = [f"s{j}" for j in range(sites)], [f"c{i}" for i in range(customers)]
    suppliers = {f"v{j}": rng.randint(0, 3) for j in range(rng.choice([0, 1, 2, 2]))}
    pairs = [(one, name) for one in buyers for at, name in enumerate(products) if not at or sometimes(0.8)]
    demand = [{key: rng.choice([0, *range(2, 14)]) for key in pairs} for _ in range(periods)]
    total, capped, supplied = sum(products[name][0] * 7 for _, name in pairs), sometimes(0.7), sometimes(0.6)

    def option(limited, low):
        return (
            round(rng.uniform(low, 1.2) * total, 1) if limited else INF,
            rng.randint(0, 8) * 8,
            rng.choice([0, 0, 0.5]),
        )

    options = {site: {"": option(capped, 0.3)} for site in names} | {
        name: {"": (*option(supplied, 0.5)[:2], 0)} for name in suppliers
    }
    if sometimes(0.4):
        options[names[0]] = {"small": option(capped, 0.2), "large": option(capped, 0.8)}
    ends = [(one, other, 0.9) for one, other in product(names, buyers)] + [
        (one, other, 0.75) for one, other in product(suppliers, names)
    ]
    ends += [(one, other, 0.2) for one, other in product(suppliers, buyers)]
    ends += (
        [(one, other, 0.4) for one, other in product(names, names) if one != other] if suppliers and sometimes() else []
    )
    lanes = {(one, other, ""): rng.randint(1, 9) for one, other, chance in ends if sometimes(chance)}
    lanes |= {(one, other, rng.choice(list(products))): rng.randint(1, 9) for one, other, _ in ends if sometimes(0.1)}
    lanes |= {(names[0], buyers[0], ""): 3} | {(one, names[0], ""): 2 for one in list(suppliers)[:1]}
    assortment = {
        (place, name): (rng.choice([INF, rng.randint(4, 25)]), rng.choice([None, 1.5]))
        for place in ((*names, *suppliers) if sometimes() else ())
        if sometimes(0.6)
        for name in products
        if sometimes(0.8)
    }
    rules = {
        "max_regular": rng.choice([1, 1, 2]),
        "rho": rng.choice([0.2, 1]),
        "policy": rng.choice(["reassign", "outsource"]),
    }
    rules |= {"max_open": 2} if sometimes(0.2) else {}
    failure = dict.fromkeys(rng.sample([*names, *suppliers], 2), 0.2) if failures else {}
    return Spec(products, names, suppliers, options, lanes, assortment, demand, rules | settings, failure)


def period_cost(spec, opened, regular, demand, factor=None):
    """`opened` is place -> size; `regular` is customer -> sites, or None for all. `factor` is on each place's costs."""
    markup = 1 + spec.settings["rho"] if spec.settings["policy"] == "reassign" else INF
    flows = [(None, customer, name, spec.products[name][2]) for customer, name in demand]
    for place, size in opened.items():
        handling, by = spec.options[place][size][2], (factor or {}).get(place, 1)
        for receiver, name in [
            *demand,
            *((site, name) for site in opened if site in spec.sites for name in spec.products),
        ]:
            lane = spec.lane(place, receiver, name) + handling
            if regular is not None and place in spec.sites and receiver in regular and place not in regular[receiver]:
                lane *= markup
            if (cost := lane + spec.leaving(place, name)) < INF:
                flows.append((place, receiver, name, cost * by))
    equal, within = defaultdict(lambda: np.zeros(len(flows))), defaultdict(lambda: np.zeros(len(flows)))
    for at, (sender, receiver, name, _) in enumerate(flows):
        equal[receiver, name][at] += 1
        if sender in spec.sites and spec.suppliers:
            equal[sender, name][at] -= 1
        if sender:
            within[sender, None][at], within[sender, name][at] = spec.products[name][0], 1
    limits = [
        spec.assortment.get(key, [INF])[0] if key[1] else spec.options[key[0]][opened[key[0]]][0] for key in within
    ]
    solved = linprog(
        [cost for *_, cost in flows],
        A_ub=[*within.values(), np.zeros(len(flows))],
        b_ub=np.minimum([*limits, 0], 1e9),
        A_eq=list(equal.values()),
        b_eq=[demand.get(key, 0) for key in equal],
    )
    assert solved.success
    return solved.fun


def cost(spec, opened, regular=None):
    """Expected, over the periods and every way that the open places can fail."""
    total, shaky = (
        sum(spec.options[place][size][1] for place, size in opened.items()),
        [p for p in opened if p in spec.failure],
    )
    for states in product((True, False), repeat=len(shaky)):
        chance = np.prod([1 - spec.failure[p] if up else spec.failure[p] for p, up in zip(shaky, states, strict=True)])
        left = {place: size for place, size in opened.items() if place not in shaky or states[shaky.index(place)]}
        total += chance * np.mean([period_cost(spec, left, regular, demand) for demand in spec.periods])
    return total


def opened_by(layout):
    return {place: layout.sizes.get(place, "") for place in (*layout.open, *layout.suppliers)}


def layout_cost(spec, layout):
    return cost(spec, opened_by(layout), {customer: layout.regular.get(customer, ()) for customer in spec.customers})


def open_sets(spec):
    for sizes in product(*([None, *spec.options[place]] for place in spec.options)):
        opened = {place: size for place, size in zip(spec.options, sizes, strict=True) if size is not None}
        if 1 <= len(opened.keys() & spec.sites) <= spec.settings.get("max_open", INF):
            yield opened


def optimum(spec):
    """Regular sets are tried only for open sets that could still win with every lane regular."""
    best = INF
    for bound, opened in sorted(((cost(spec, one), one) for one in open_sets(spec)), key=lambda pair: pair[0]):
        sites = [site for site in spec.sites if site in opened]
        for sets in product(
            combinations(sites, min(spec.settings["max_regular"], len(sites))), repeat=len(spec.customers)
        ):
            if bound < best - 1e-9:
                best = min(best, cost(spec, opened, dict(zip(spec.customers, sets, strict=True))))
    return best


def random_layout(spec, seed):
    rng = random.Random(seed)
    opened = max(rng.sample(sets := list(open_sets(spec)), min(4, len(sets))), key=len) | dict.fromkeys(
        list(spec.suppliers)[:1], ""
    )
    sites = [site for site in spec.sites if site in opened]
    regular = {one: tuple(rng.sample(sites, min(spec.settings["max_regular"], len(sites)))) for one in spec.customers}
    suppliers, sizes = tuple(one for one in spec.suppliers if one in opened), {k: v for k, v in opened.items() if v}
    return dctwin.Layout(tuple(sites), regular, suppliers=suppliers, sizes=sizes)
