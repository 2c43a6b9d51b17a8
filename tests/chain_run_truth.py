"""The least cost of a supply chain's whole run, as one plain LP in which every order has its own flow on every lane."""

import math
from collections import defaultdict
from itertools import pairwise

from chain_truth import INF, opened_by
from run_truth import Model


class ChainRun:
    """This works from a shop's tables and the effects of replication 0. It knows no events that resize buffers."""

    def __init__(self, shop, layout, world, effects, periods):
        self.shop = shop
        self.spec = shop.spec
        self.layout = layout
        self.opened = opened_by(layout)
        self.operations = world.operations
        self.effects = effects
        self.periods = periods
        self.model = Model()
        self.leaving = defaultdict(list)  # by period, place and product: the variables of the volume that leaves

    def active(self, target, time, **ends):
        """Return the effects in force that name these sites, products, customers or `to`, or that name none."""
        in_force = (one for one in self.effects if one.target == target and one.start <= time < one.end)
        return [one for one in in_force if all(end in (getattr(one, key) or [end]) for key, end in ends.items())]

    def factor(self, target, time, **ends):
        return math.prod(effect.factor for effect in self.active(target, time, **ends))

    def stretches(self, period):
        moments = {time for one in self.effects for time in (one.start, one.end) if period < time < period + 1}
        return list(pairwise(sorted({period, period + 1, *moments})))

    def mean(self, period, value_at):
        return sum((end - start) * value_at(start) for start, end in self.stretches(period))

    def unshipped_cost(self, product, time):
        gamma = self.spec.products[product][2] if self.shop.outsources else INF
        price = self.shop.prices[product][0] if self.shop.prices else INF
        return min(gamma * self.factor("outsourcing_cost", time, products=product), price)

    def lane_cost(self, sender, receiver, product, placed):
        """Return the cost of a unit of an order that was placed at this time."""
        spec = self.spec
        handling = spec.options[sender][self.opened[sender]][2]
        goods = spec.leaving(sender, product) * self.factor("unit_cost", placed, sites=sender, products=product)
        freight = spec.lane(sender, receiver, product)
        if receiver in spec.sites:
            factor = self.factor("inbound_cost", placed, sites=sender, products=product, to=receiver)
            return freight * factor + handling + goods
        markup = 1
        if sender in spec.sites and sender not in self.layout.regular[receiver]:
            markup = 1 + spec.settings["rho"] if spec.settings["policy"] == "reassign" else INF
        factor = self.factor("lane_cost", placed, sites=sender, products=product, customers=receiver)
        return (
            (freight + handling) * markup * factor
            + goods
            + self.shop.extras.per_unit.get((sender, receiver, product), 0)
        )

    def is_closed(self, sender, receiver, product, time):
        closures = self.active("lane_closed", time, sites=sender, products=product)
        ends = [(*(closure.to or ()), *(closure.customers or ())) for closure in closures]
        return any(not named or receiver in named for named in ends)

    def deliveries(self, customer, product, placed, time):
        """Add an order's flows on the lanes that are open at a time, and return the variables of its last legs."""
        spec = self.spec
        period = int(time)
        sites = list(self.layout.open)
        volume = spec.products[product][0]
        waiting = (self.operations.backorder_cost or 0) * max(period - placed, 0)
        arriving = defaultdict(list)
        departing = defaultdict(list)
        for sender in self.opened:
            for receiver in [customer, *(sites if spec.suppliers else ())]:
                cost = self.lane_cost(sender, receiver, product, placed)
                if cost < INF and not self.is_closed(sender, receiver, product, time):
                    flow = self.model.variable((cost + waiting * (receiver == customer)) / volume)
                    arriving[receiver].append(flow)
                    departing[sender].append(flow)
                    self.leaving[period, sender, product].append(flow)
        for site in sites if spec.suppliers else ():
            self.model.require(arriving[site], departing[site], "=", 0)
        return arriving[customer]

    def add_order(self, customer, product, placed, units):
        volume = self.spec.products[product][0]
        times = [placed]
        if self.operations.backorder_cost is not None:
            last = min(int(placed) + self.operations.max_wait, self.periods - 1)
            starts = (start for period in range(int(placed), last + 1) for start, _ in self.stretches(period))
            times += [start for start in starts if start > placed]
        ways = [self.model.variable(self.unshipped_cost(product, placed) / volume)]
        for time in times:
            ways += self.deliveries(customer, product, placed, time)
        self.model.require(ways, [], "=", units * volume)

    def share(self, period, place, product=None):
        """Return what the cuts of the whole place, and those of this product there, leave of a period."""

        def factor_at(time):
            cuts = self.active("capacity", time, sites=place)
            return math.prod(cut.factor for cut in cuts if cut.products is None or product in cut.products)

        return self.mean(period, factor_at)

    def limit(self, plus, minus, amount, share):
        if not share or amount < INF:
            self.model.require(plus, minus, "<", amount * share if share else 0)

    def add_place(self, place):
        spec = self.spec
        model = self.model
        capacity = spec.options[place][self.opened[place]][0]
        size = self.operations.safety_stock * capacity if place in spec.sites and capacity < INF else 0
        lead = self.operations.refill_time
        onward = ((site, name) for site in self.layout.open if site != place for name in spec.products)
        is_hub = any(self.lane_cost(place, site, name, 0) + spec.leaving(site, name) < INF for site, name in onward)
        drawn = []
        refilled = []
        held = []
        for period in range(self.periods):
            share = self.share(period, place)
            load = [flow for product in spec.products for flow in self.leaving[period, place, product]]
            drawn.append(model.variable(upper=size if share else 0))
            refilled.append(model.variable())
            held.append(model.variable(self.operations.holding_cost, size))
            came = [*held[-2:-1], *([refilled[period - lead - 1]] if period > lead else [])]
            model.require([held[-1], drawn[-1]], came, "=", 0 if period else size)
            model.require([held[-1], *refilled[max(period - lead, 0) :]], [], "<", size)
            if not is_hub:  # hindsight lets a hub run its buffer down without shipping
                model.require([drawn[-1]], load, "<", 0)
            self.limit([refilled[-1]], [], capacity, share)
            self.limit([*load, refilled[-1]], [drawn[-1]], capacity, share)
            for product, (volume, _, _) in spec.products.items():
                most = spec.assortment.get((place, product), [INF])[0] * volume
                own_share = self.share(period, place, product)
                most = min(most, capacity) if own_share < share - 1e-9 else most
                self.limit(self.leaving[period, place, product], [], most, own_share)

        def dearest_unshipped(time):
            return max(self.unshipped_cost(name, time) / spec.products[name][0] for _, name in spec.periods[0])

        owed = model.variable(self.mean(self.periods - 1, dearest_unshipped))
        model.require(drawn, [*refilled, owed], "<", 0)


def least_net_cost(shop, layout, world, effects, periods, log):
    """Return a period's mean cost less revenue with hindsight, for the orders in a shipment log."""
    run = ChainRun(shop, layout, world, effects, periods)
    orders = defaultdict(float)
    for line in log:
        customer, product = line["customer"].rstrip(")").split(" (")
        orders[line["order"], customer, product, float(line["placed"])] += float(line["quantity"])
    revenue = 0
    for (_, customer, product, placed), units in orders.items():
        run.add_order(customer, product, placed, units)
        revenue += units * shop.prices[product][0] if shop.prices else 0
    fixed_cost = 0
    for place, size in run.opened.items():
        run.add_place(place)
        fixed_cost += shop.spec.options[place][size][1] + shop.extras.per_facility.get((place, size), 0)
    return fixed_cost + (run.model.minimum() - revenue) / periods
