"""Small random networks with service levels, prices and offers, and their answers by one LP over all periods."""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import chain, combinations, product
from unittest.mock import patch

import numpy as np
from chain_truth import INF, Spec, open_sets, opened_by, random_spec
from scipy.optimize import linprog

import dctwin
from scenarios.io.frames import network_from_tables

FEATURES = ("service", "profit", "response", "steps")
RESPONSE = ((150, 1.3), (350, 1.0), (450, 0.6))


@dataclass
class FlowRule:
    """`on_lane` is (place, customer, product) -> what a unit counts. A unit that does not ship counts `unshipped`."""

    on_lane: dict
    unshipped: float
    least: float
    most: float
    as_mean: bool


@dataclass
class Extras:
    """What an extension adds, by ids. A facility is (place, size), and a site rule is (weights, least, most)."""

    per_unit: dict = field(default_factory=dict)  # (place, customer, product) -> cost
    per_facility: dict = field(default_factory=dict)
    flow_rules: list = field(default_factory=list)
    site_rules: list = field(default_factory=list)

    def __call__(self, view):
        def on_lanes(figures):
            rows = zip(view.customers, view.products, strict=True)
            return [[figures[place, *row] for place in view.facilities] for row in rows]

        def on_facilities(figures):
            return [figures[facility] for facility in zip(view.facilities, view.sizes, strict=True)]

        if self.per_unit:
            yield dctwin.CostTerm("levy", per_unit=on_lanes(self.per_unit))
        if self.per_facility:
            yield dctwin.CostTerm("licence", per_facility=on_facilities(self.per_facility))
        for at, rule in enumerate(self.flow_rules):
            how = {"unshipped": rule.unshipped, "as_mean": rule.as_mean}
            yield dctwin.FlowConstraint(f"flow {at}", on_lanes(rule.on_lane), rule.least, rule.most, **how)
        for at, (weights, least, most) in enumerate(self.site_rules):
            yield dctwin.DesignConstraint(f"sites {at}", on_facilities(weights), least, most)

    def allows(self, opened):
        return all(least <= sum(map(weights.get, opened.items())) <= most for weights, least, most in self.site_rules)


@dataclass
class Shop:
    """`prices`: product -> (price, elasticity). `service`: distance -> share. Without `outsources` there is no γ."""

    spec: Spec
    distance: dict
    service: dict = field(default_factory=dict)
    prices: dict = field(default_factory=dict)
    appeal: dict = field(default_factory=dict)
    steps: tuple = ()
    outsources: bool = True
    extras: Extras = field(default_factory=Extras)

    def tables(self):
        tables = self.spec.tables()
        head, *lanes = tables["lanes"]
        tables["lanes"] = [(*head, "distance"), *((*row, self.distance.get(row[:2], 1)) for row in lanes)]
        if self.service:
            tables["settings"].append(("service", " ".join(f"{far}={share}" for far, share in self.service.items())))
        if self.prices:
            head, *rows = (row[: 3 + self.outsources] for row in tables["products"])
            tables["products"] = [(*head, "price", "elasticity"), *((*row, *self.prices[row[0]]) for row in rows)]
            tables["settings"].append(("profit", "yes"))
        if self.appeal:
            head, *rows = tables["sites"]
            tables["sites"] = [(*head, "appeal"), *((*row, self.appeal[row[0]]) for row in rows)]
            tables["response"] = [("distance", "factor"), *RESPONSE]
        if self.steps:
            tables["settings"].append(("price_steps", " ".join(map(str, self.steps))))
        return tables

    def problem(self, **settings):
        extended = {} if self.extras == Extras() else {"extension": ["extras"]}
        with patch.dict(dctwin.extensions.entries, extras=self.extras):
            return dctwin.Problem.of(network_from_tables(self.tables(), "shop"), **extended, **settings)

    def offers(self, customer, sites):
        """Of those that can ship it something."""
        spec = self.spec
        wanted = [name for one, name in spec.periods[0] if one == customer]
        return {
            site: self.appeal[site] * next((f for most, f in RESPONSE if self.distance[site, customer] <= most), 0.6)
            for site in sites
            if any(spec.lane(site, customer, name) + spec.leaving(site, name) < INF for name in wanted)
        }


def random_shop(seed, features=None, **how):
    """Without `features`, a random mix."""
    rng, spec = random.Random(f"shop {seed}"), random_spec(seed, **how)
    features = features or [one for one in FEATURES if rng.random() < 0.5] or [rng.choice(FEATURES)]
    shop = Shop(spec, {pair: rng.randint(2, 50) * 10 for pair in product(spec.options, spec.customers)})
    if "service" in features:
        shop.service = {250: rng.choice([0.3, 0.45, 0.6, 0.75])} | ({400: 0.8} if rng.random() < 0.3 else {})
    if set(features) - {"service"}:
        shop.prices = {name: (rng.choice([8, 15, 25, 45]), rng.choice([0.8, 1.5, 3])) for name in spec.products}
        shop.outsources = rng.random() < 0.4
    if "response" in features:
        shop.appeal = {site: rng.choice([0.8, 1, 1, 1.2]) for site in spec.sites}
    if "steps" in features:
        shop.steps = rng.choice([(0.8, 1.25), (0.8, 1, 1.25)])
    return shop


def random_extras(spec, seed):
    """Each kind of part is there in about half of them, and flow rules come with either limit or both."""
    rng, extras = random.Random(f"extras {seed}"), Extras()
    lanes = list(product(spec.options, spec.customers, spec.products))
    facilities = [(place, size) for place, sizes in spec.options.items() for size in sizes]
    units = np.mean([sum(period.values()) for period in spec.periods])
    if rng.random() < 0.6:
        extras.per_unit = {lane: rng.choice([0, 0.5, 4]) for lane in lanes}
    if rng.random() < 0.4:
        extras.per_facility = {facility: rng.choice([0, 10, 40]) for facility in facilities}
    for _ in range(rng.choice([0, 1, 1, 2])):
        scale, as_mean, middle = rng.choice([0.01, 1, 300]), rng.random() < 0.5, rng.uniform(0.5, 2)
        least, most = rng.choice([(-INF, middle), (middle, INF), (middle - 0.3, middle + 0.3)])
        whole = scale * (1 if as_mean else units)
        on_lane = {lane: scale * rng.choice([-1, 0, 1, 2.5, 4]) for lane in lanes}
        extras.flow_rules.append(FlowRule(on_lane, scale * rng.choice([0, 1]), least * whole, most * whole, as_mean))
    if rng.random() < 0.4 or extras == Extras():
        weights = {facility: rng.choice([-1, 0, 1, 2.5]) for facility in facilities}
        extras.site_rules.append((weights, *rng.choice([(-INF, 1.5), (2, INF), (1, 2.5)])))
    return extras


def net_cost(shop, opened, regular, steps, factor=None):
    """Expected cost less revenue; infinite if a rule is broken. With `regular` None, all lanes are, at `factor`."""
    spec, extras = shop.spec, shop.extras
    if factor is None:
        factor = dict.fromkeys(spec.customers, 1)
        for customer in spec.customers if shop.appeal else ():
            if not (offers := shop.offers(customer, regular[customer])) and (
                set(shop.offers(customer, spec.sites).values()) - {1}
            ):
                return INF
            factor[customer] = min(offers.values(), default=1)
    markup = 1 + spec.settings["rho"] if spec.settings["policy"] == "reassign" else INF
    shaky, costs = [place for place in opened if place in spec.failure], []
    equal, within, sides = defaultdict(dict), defaultdict(dict), {}
    limits = [
        (rule, ("rule", at, sign), sign, limit)
        for at, rule in enumerate(extras.flow_rules)
        for sign, limit in ((-1, rule.least), (1, rule.most))
        if abs(limit) < INF
    ]
    states = product(product((True, False), repeat=len(shaky)), spec.periods)
    for case, (ups, demand) in enumerate(states):
        odds = [1 - spec.failure[p] if up else spec.failure[p] for p, up in zip(shaky, ups, strict=True)]
        chance, left = np.prod(odds) / len(spec.periods), [p for p in opened if p not in shaky or ups[shaky.index(p)]]
        for (customer, name), units in demand.items():
            price, elasticity = shop.prices.get(name, (0, 0))
            price, units = price * steps.get(name, 1), units * factor[customer] * steps.get(name, 1) ** -elasticity
            gamma = spec.products[name][2] if shop.outsources else INF
            equal[case, customer, name][len(costs)], sides[case, customer, name] = 1, units
            for rule, side, sign, limit in limits:
                within[side][len(costs)] = sign * chance * rule.unshipped
                sides[side] = sides.get(side, 0) + sign * chance * limit * units if rule.as_mean else sign * limit
            costs.append(chance * (min(gamma - price, 0) if shop.prices else gamma))
            for far, share in shop.service.items():
                sides[far] = sides.get(far, 0) - share * chance * units
                within[far].setdefault(0, 0)
        ends = [*demand, *product((site for site in left if site in spec.sites), spec.products)]
        for place, (receiver, name) in product(left, ends):
            lane, delivers = spec.lane(place, receiver, name) + spec.options[place][opened[place]][2], False
            if delivers := receiver not in spec.sites:
                lane *= markup if regular and place in spec.sites and place not in regular[receiver] else 1
            if (cost := lane + spec.leaving(place, name)) == INF:
                continue
            at, earned = len(costs), delivers * shop.prices.get(name, [0])[0] * steps.get(name, 1)
            costs.append(chance * (cost - earned + extras.per_unit.get((place, receiver, name), 0)))
            equal[case, receiver, name][at] = 1
            if place in spec.sites and spec.suppliers:
                equal[case, place, name][at] = -1
            within[case, place][at], sides[case, place] = spec.products[name][0], spec.options[place][opened[place]][0]
            within[case, place, name, "own"][at] = 1
            sides[case, place, name, "own"] = spec.assortment.get((place, name), [INF])[0]
            for rule, side, sign, _ in limits if delivers else ():
                within[side][at] = sign * chance * rule.on_lane[place, receiver, name]
            for far in shop.service if delivers else ():
                within[far][at] = -chance * (shop.distance[place, receiver] <= far)

    def matrix(rows):
        dense = np.zeros((len(rows) + 1, len(costs)))
        for at, row in enumerate(rows.values()):
            dense[at, list(row)] = list(row.values())
        return dense, [*(min(sides.get(key, 0), 1e9) for key in rows), 0]

    solved = linprog(costs, *matrix(within), *matrix(equal))
    fixed = sum(
        spec.options[place][size][1] + extras.per_facility.get((place, size), 0) for place, size in opened.items()
    )
    return solved.fun + fixed if solved.success else INF


def layout_net_cost(shop, layout):
    regular = {customer: layout.regular.get(customer, ()) for customer in shop.spec.customers}
    return net_cost(shop, opened_by(layout), regular, layout.price_steps)


def least_net_cost(shop):
    """Regular sets are tried only where the same demand could still win with every lane regular."""
    spec, hopes, best = shop.spec, [], INF
    menus = [
        dict(zip(spec.products, one, strict=True)) for one in product(shop.steps or [1], repeat=len(spec.products))
    ]
    for opened in filter(shop.extras.allows, open_sets(spec)):
        less_can_pay = shop.service or shop.extras.flow_rules
        sites, choices = [site for site in spec.sites if site in opened], []
        for customer in spec.customers:
            offers, by_level = shop.offers(customer, sites) if shop.appeal else dict.fromkeys(sites, 1), {}
            for level in set(offers.values()):
                able = [site for site in offers if offers[site] >= level]
                sets = combinations(able, min(spec.settings["max_regular"], len(able)))
                by_level[level] = [one for one in sets if min(offers[site] for site in one) == level]
            choices.append(by_level or {1: [()]})
        for steps, levels in product(menus, product(*(one if less_can_pay else [max(one)] for one in choices))):
            factor = dict(zip(spec.customers, levels, strict=True))
            sets = [
                one[level] if less_can_pay else [*chain(*one.values())]
                for one, level in zip(choices, levels, strict=True)
            ]
            hopes.append((net_cost(shop, opened, None, steps, factor), opened, steps, sets))
    for bound, opened, steps, sets in sorted(hopes, key=lambda hope: hope[0]):
        for chosen in product(*sets):
            if bound < best - 1e-9:
                best = min(best, net_cost(shop, opened, dict(zip(spec.customers, chosen, strict=True)), steps))
    return best
