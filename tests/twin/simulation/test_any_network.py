"""One twin for every network: chains, service levels, profit and extensions, against an LP and closed forms."""

import random
from dataclasses import replace

import numpy as np
import pytest
from chain_run_truth import least_net_cost
from chain_truth import INF, Spec, opened_by, random_layout
from selling_truth import Extras, FlowRule, Shop, random_extras, random_shop
from twin_worlds import DISPATCHERS, logged

import dctwin
from dctwin import Operations, Run, World
from scenarios.design.plan import Plan
from scenarios.uncertainty.events import CapacityCut, CostShock, LaneClosure, Outage, Surge
from scenarios.uncertainty.orders import Arrivals
from twin.recourse.evaluator import RecourseEvaluator
from twin.simulation.ledger import Figure, SiteFigure

PERIODS = 4


class Trusting:
    """This plugin relies on what the floor shows. It asks each site for what is `available`, and expects that."""

    def __init__(self, floor, waves):
        self.floor = floor

    def receive(self, order):
        floor = self.floor
        routes = floor.routes_of(order)
        sites = routes.by_cost[order.customer]
        costs = [routes.cost[order.customer][site] for site in sites]
        assert costs == sorted(costs)
        assert len(floor.available) == len(floor.banked) == len(floor.down_since) == len(floor.plan.sites)
        assert len(floor.announced_demand) == len(routes.cost) == floor.announced_ahead(2).shape[1]
        for site in sites:
            before = order.remaining
            promised = min(floor.available[site], before)
            if promised > 0 and (floor.operations.splittable or promised == before):
                floor.ship(order, site, promised)
                assert before - order.remaining == pytest.approx(promised)
        floor.fill(order, sites)


@pytest.fixture(autouse=True)
def plugin(monkeypatch):
    monkeypatch.setitem(dctwin.dispatchers.entries, "trusting", Trusting)


def random_case(seed, failures=False):
    """Return a shop, a layout and a world. Each kind of feature, event and operation is there in some of them."""
    rng = random.Random(f"world {seed}")
    shop = random_shop(seed, [rng.choice(["service", "profit"])], failures=failures)
    if rng.random() < 0.6:
        shop.service = {}
    if rng.random() < 0.3:
        shop.extras = replace(random_extras(shop.spec, seed), site_rules=[])
    layout = random_layout(shop.spec, seed)
    places = list(opened_by(layout))
    kinds = [
        (Outage, {"sites": [rng.choice(places)]}),
        (CapacityCut, {"sites": [rng.choice(places)], "factor": 0.3}),
        (CapacityCut, {"products": "red", "factor": 0.4}),
        (Surge, {"factor": 3, "products": "red", "announced": rng.random() < 0.5}),
        (CostShock, {"factor": 3, "sites": [rng.choice(places)]}),
        (CostShock, {"factor": 4, "on": "goods"}),
        (CostShock, {"factor": 0.3, "on": "outsourcing", "products": "red"}),
        (LaneClosure, {"to": layout.open[0]}),
        (LaneClosure, {"sites": [rng.choice(places)], "customers": "c0"}),
        *([(CostShock, {"factor": 5, "suppliers": layout.suppliers[0]})] if layout.suppliers else ()),
    ]
    events = [
        kind(**fields, start=rng.choice([1, 2, 2.4, 3.7]), duration=rng.choice([0.3, 1, 1.5]))
        for kind, fields in rng.sample(kinds, rng.randint(0, 4))
    ]
    operations = Operations(
        orders=2,
        splittable=rng.random() < 0.7,
        safety_stock=rng.choice([0, 0.4]),
        refill_time=rng.choice([0, 1]),
        holding_cost=0.3,
        **rng.choice([{}, {}, {"backorder_cost": 1}, {"backorder_cost": 0.2, "max_wait": 2}]),
    )
    return shop, layout, World(tuple(events), operations)


@pytest.mark.parametrize("seed", [*range(50), 1052, 1346])  # in the last two, holding costs more than a hub's lanes
def test_hindsight_is_the_optimum_of_an_lp_over_all_periods(seed):
    shop, layout, world = random_case(seed)
    problem = shop.problem()
    result, log = logged(Run(periods=PERIODS, replications=1, dispatch="greedy", seed=seed), world, problem, layout)
    effects = world.effects(problem.network, PERIODS, seed, 0)
    least = least_net_cost(shop, layout, world, effects, PERIODS, log)
    assert problem.objective.sign * result.hindsight_value.mean == pytest.approx(least, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", range(100, 124))
def test_hindsight_is_one_floor_for_all_dispatchers_and_the_books_balance(seed):
    shop, layout, world = random_case(seed, failures=seed % 3 == 0)
    problem = shop.problem()
    run = Run(periods=PERIODS, replications=1, waves=2, seed=seed, warm_up=2 * (seed % 4 == 0))
    results = [dctwin.replay(problem, layout, run.changed(dispatch=one), world) for one in [*DISPATCHERS, "trusting"]]
    for result in results:
        above = result.dispatch_cost.mean
        assert above >= -1e-6
        assert result.hindsight_value.mean == pytest.approx(results[0].hindsight_value.mean)
        assert problem.objective.sign * (result.value.mean - result.hindsight_value.mean) == pytest.approx(
            above, abs=1e-6
        )
        assert sum(cause.mean for cause in result.by_cause().values()) == pytest.approx(above, abs=1e-6)
        assert sum(site["dispatch_cost"].mean for site in result.by_site().values()) == pytest.approx(above, abs=1e-6)
        assert sum(component.cost.mean for component in result.components) == pytest.approx(result.cost.mean)
        sites = result.ledger.sites[0]
        from_capacity = sites[:, SiteFigure.SHIPPED] - sites[:, SiteFigure.FROM_STOCK]
        assert np.all(from_capacity <= sites[:, SiteFigure.CAPACITY] + 1e-6)


def shop_of(options, lanes, demand, suppliers=(), volume=1, **more):
    """Return a shop with one product, whose γ is 50, and the layout in which every lane is regular."""
    sites = [place for place in options if place not in suppliers]
    spec = Spec(
        products={"red": (volume, 1, 50)},
        sites=sites,
        suppliers=dict.fromkeys(suppliers, 0),
        options={place: {"": (capacity, 0, 0)} for place, capacity in options.items()},
        lanes={(*ends, ""): cost for ends, cost in lanes.items()},
        assortment={},
        periods=[{(customer, "red"): units for customer, units in demand.items()}],
        settings={"max_regular": len(sites), "rho": 0, "policy": "reassign"},
    )
    regular = {customer: tuple(site for site in sites if (site, customer) in lanes) for customer in demand}
    return Shop(spec, **{"distance": {}} | more), dctwin.Layout(tuple(sites), regular, suppliers=tuple(suppliers))


@pytest.mark.parametrize("dispatch", [*DISPATCHERS, "trusting"])
@pytest.mark.parametrize("supplier_capacity", [INF, 1e6])
@pytest.mark.parametrize("operations", [{}, {"splittable": False}, {"backorder_cost": 1, "safety_stock": 0.2}])
def test_a_plain_network_costs_the_same_behind_a_free_supplier(dispatch, supplier_capacity, operations):
    lanes = {("a", "x"): 1, ("a", "y"): 2.1, ("b", "x"): 3.3, ("b", "y"): 7.9}
    capacity = {"a": 13, "b": 9}
    demand = {"x": 10, "y": 8}
    arrays = {"fixed_cost": [0, 0], "demand": [10, 8], "unit_cost": [[1, 3.3], [2.1, 7.9]], "capacity": [13, 9]}
    plain = dctwin.Problem.of(dctwin.Network(sites=("a", "b"), customers=("x", "y"), **arrays), gamma=50)
    shop, layout = shop_of(capacity | {"v": supplier_capacity}, lanes | {("v", "a"): 0, ("v", "b"): 0}, demand, ["v"])
    chain = shop.problem(demand="lognormal", kappa=0.2)
    events = (CapacityCut(sites="a", factor=0.2, start=2.5, duration=1), CostShock(factor=2, start=1.3, duration=1))
    world = World(events, Operations(orders=4, order_size_cv=1, **operations))
    run = Run(periods=PERIODS, replications=2, dispatch=dispatch, waves=3)
    expected = dctwin.replay(plain, replace(layout, suppliers=()), run, world)
    found = dctwin.replay(chain, layout, run, world)
    assert found.hindsight_cost.mean == pytest.approx(expected.hindsight_cost.mean)
    takes_an_lp = dispatch == "priced" and supplier_capacity < INF and "safety_stock" in operations  # on fewer futures
    assert found.cost.mean == pytest.approx(expected.cost.mean, rel=0.03 if takes_an_lp else 1e-9)


def two_suppliers():
    """Return a site whose customer wants 100 units, of which one supplier can send 60 at 1, and the other any at 4."""
    return shop_of({"a": INF, "v": 60, "w": INF}, {("v", "a"): 1, ("w", "a"): 4, ("a", "c"): 2}, {"c": 100}, ["v", "w"])


@pytest.mark.parametrize("dispatch", [*DISPATCHERS, "trusting"])
@pytest.mark.parametrize("start", [1, 1.25, 1.5])
def test_a_cut_upstream_removes_the_same_supply_whenever_it_falls(dispatch, start):
    shop, layout = two_suppliers()
    world = World((Outage(suppliers="v", start=start, duration=0.5),), Operations(orders=200))
    result = dctwin.replay(shop.problem(), layout, Run(periods=1, replications=1, dispatch=dispatch), world)
    assert (result.cost.mean, result.hindsight_cost.mean) == pytest.approx([200 + 30 * 1 + 70 * 4] * 2)


@pytest.mark.parametrize("dispatch", DISPATCHERS)
@pytest.mark.parametrize("operations", [{}, {"backorder_cost": 1}])
def test_a_period_without_orders_costs_nothing(dispatch, operations):
    shop, layout = two_suppliers()
    world = World((Surge(factor=0, duration=1),), Operations(**operations))
    result = dctwin.replay(shop.problem(), layout, Run(periods=2, replications=1, dispatch=dispatch), world)
    assert result.ledger.cost[0, 0] == 0
    assert result.hindsight_cost.mean == pytest.approx((200 + 60 * 1 + 40 * 4) / 2)


def test_dearer_supply_is_a_cause_of_its_own():
    """The first order takes the cheap supplier's goods, which would have saved the second 7 a unit and save it 3."""
    lanes = {("v", "a"): 1, ("v", "b"): 1, ("w", "a"): 4, ("w", "b"): 8, ("a", "x"): 0, ("b", "y"): 0}
    shop, layout = shop_of({"a": INF, "b": INF, "v": 10, "w": INF}, lanes, {"x": 10, "y": 10}, ["v", "w"])
    orders = [Arrivals(np.array([0.2, 0.6]), np.array([0, 1]), np.full(2, 10.0))]
    result = dctwin.replay(shop.problem(), layout, Run(replications=1, dispatch="greedy"), orders=orders)
    assert {name: cause.mean for name, cause in result.by_cause().items() if cause.mean} == pytest.approx(
        {"supply": 40}
    )


@pytest.mark.parametrize("dispatch", [*DISPATCHERS, "trusting"])
def test_a_buffer_adds_volume_to_its_site_and_its_goods_still_come_from_upstream(dispatch):
    """The site ships 50 units of volume 2 from capacity, and 10 more from its buffer, in a peak of 75."""
    shop, layout = shop_of({"a": 100, "v": 1000}, {("v", "a"): 1, ("a", "c"): 2}, {"c": 25}, ["v"], volume=2)
    world = World((Surge(factor=3, duration=1),), Operations(safety_stock=0.2))
    result = dctwin.replay(shop.problem(), layout, Run(periods=2, replications=1, dispatch=dispatch), world)
    assert result.ledger.cost[0] == pytest.approx([60 * 3 + 15 * 50, 25 * 3])
    assert result.ledger.sites[0, 0, SiteFigure.FROM_STOCK] == pytest.approx([20, 0])
    assert result.dispatch_cost.mean == 0


@pytest.mark.parametrize("dispatch", [*DISPATCHERS, "trusting"])
@pytest.mark.parametrize("ends", [{"to": "a"}, {"customers": "c"}])
def test_a_backorder_waits_for_a_closed_lane_to_open(dispatch, ends):
    shop, layout = shop_of({"a": INF, "v": INF}, {("v", "a"): 1, ("a", "c"): 2}, {"c": 10}, ["v"])
    world = World((LaneClosure(duration=1, **ends),), Operations(backorder_cost=0))
    result = dctwin.replay(shop.problem(), layout, Run(periods=2, replications=1, dispatch=dispatch), world)
    assert result.ledger.cost[0] == pytest.approx([0, 60])
    assert result.hindsight_cost.mean == pytest.approx(30)


@pytest.mark.parametrize("dispatch", DISPATCHERS)
def test_a_sale_that_is_not_worth_making_does_not_wait(dispatch):
    lanes = {("a", "x"): 2, ("a", "y"): 9}
    shop, layout = shop_of({"a": INF}, lanes, {"x": 10, "y": 10}, prices={"red": (5, 1)}, outsources=False)
    run = Run(periods=2, replications=1, dispatch=dispatch)
    result = dctwin.replay(shop.problem(), layout, run, World((), Operations(backorder_cost=1)))
    assert (result.profit.mean, result.hindsight_value.mean) == pytest.approx((30, 30))


def near_and_far(**more):
    """Return a shop whose 100 units cost 1 from the far site and 5 from the near one."""
    lanes = {("far", "c"): 1, ("near", "c"): 5}
    return shop_of({"far": INF, "near": INF}, lanes, {"c": 100}, distance={("far", "c"): 900}, **more)


def on_lanes(**by_site):
    return {(site, "c", "red"): by_site.get(site, 0) for site in ("far", "near")}


@pytest.mark.parametrize("dispatch", ["greedy", "priced", "trusting"])
@pytest.mark.parametrize("inventory", [None, dctwin.Inventory(rule=[dctwin.StockRule(level=1000)])])
@pytest.mark.parametrize(
    ("more", "value"),
    [
        ({"service": {100: 0.7}}, 0.7),
        ({"extras": Extras(flow_rules=[FlowRule(on_lanes(near=1), 0, 70, INF, as_mean=False)])}, 70),
        ({"extras": Extras(flow_rules=[FlowRule(on_lanes(far=30, near=10), 30, -INF, 16, as_mean=True)])}, 16),
        ({"extras": Extras(flow_rules=[FlowRule(on_lanes(far=2), 2, 40, 60, as_mean=False)]), "volume": 3}, 60),
    ],
)
def test_any_flow_constraint_steers_any_dispatcher(dispatch, inventory, more, value):
    """Each of these is met most cheaply with 70 units from the near site."""
    shop, layout = near_and_far(**more)
    world = World((), Operations(orders=100), inventory=inventory)
    result = dctwin.replay(shop.problem(), layout, Run(periods=4, replications=1, dispatch=dispatch, waves=2), world)
    [flow_result] = result.flow_results
    assert flow_result.value.mean == pytest.approx(value, rel=0.02)
    assert result.cost.mean == pytest.approx(70 * 5 + 30 * 1, rel=0.02)
    assert inventory or result.hindsight_cost.mean == pytest.approx(100)


@pytest.mark.parametrize("waves", [1, 3])
def test_batch_mixes_the_allocations_that_tie_at_a_multiplier(waves):
    """The near site must ship 30 units. They are cheapest taken from c, which has 100, and none should come from d."""
    lanes = {("far", "c"): 1, ("near", "c"): 2, ("far", "d"): 1, ("near", "d"): 3}
    distance = {("far", "c"): 900, ("far", "d"): 900}
    shop, layout = shop_of({"far": INF, "near": INF}, lanes, {"c": 100, "d": 100}, distance=distance, service={9: 0.15})
    run = Run(periods=3, replications=1, dispatch="batch", waves=waves)
    result = dctwin.replay(shop.problem(), layout, run, World((), Operations(orders=50)))
    assert result.ledger.cost[0] == pytest.approx([230] * 3, rel=0.001)


def test_a_limit_on_a_total_holds_over_a_run_with_a_surge():
    shop, layout = near_and_far(extras=Extras(flow_rules=[FlowRule(on_lanes(far=1), 1, -INF, 30, as_mean=False)]))
    world = World((Surge(factor=2, start=2, duration=2),), Operations(orders=100))
    result = dctwin.replay(shop.problem(), layout, Run(periods=8, replications=1, dispatch="greedy"), world)
    assert result.flow_results[0].value.mean == pytest.approx(30, rel=0.02)


@pytest.mark.parametrize("dispatch", [*DISPATCHERS, "trusting"])
def test_a_cost_term_is_paid_booked_and_seen(dispatch):
    """A levy of 7 turns the far site's units away, so all pay the near site's 2. No shock to lanes changes a levy."""
    extras = Extras(per_unit=on_lanes(far=7, near=2), per_facility={("far", ""): 11, ("near", ""): 0})
    shop, layout = near_and_far(extras=extras, volume=2)
    world = World((CostShock(factor=1.1),))
    result = dctwin.replay(shop.problem(), layout, Run(periods=2, replications=1, dispatch=dispatch), world)
    components = {component.name: component.cost.mean for component in result.components if component.cost.mean}
    assert components == pytest.approx({"regular": 550, "levy": 200, "licence": 11})
    assert (result.cost.mean, result.hindsight_cost.mean) == pytest.approx((761, 761))
    assert result.by_period()["levy_cost"][0] == pytest.approx([200, 200])


def test_the_twin_as_an_evaluator_measures_constraints_and_terms():
    rule = FlowRule(on_lanes(near=1), 0, 70, INF, as_mean=False)
    extras = Extras(on_lanes(near=2), {("far", ""): 11, ("near", ""): 0}, [rule])
    shop, layout = near_and_far(extras=extras)
    problem = shop.problem()
    twin = dctwin.TwinEvaluator(problem, World((), Operations(orders=100)), Run(periods=2, dispatch="greedy"))
    assessed = dctwin.evaluate(problem, layout, evaluator=twin, samples=4)
    assert assessed.flow_results[0].value.mean == pytest.approx(70, rel=0.02)
    assert assessed.components["levy"] == pytest.approx(140, rel=0.02)
    assert assessed.cost.mean == pytest.approx(11 + 70 * 7 + 30, rel=0.02)


def test_the_surrogate_has_a_chains_mean_costs():
    """For half the run the cheap supplier's freight is 3 and the last leg 4, so their means are 2 and 3."""
    shop, layout = two_suppliers()
    problem = shop.problem()
    events = (CostShock(suppliers="v", factor=3, duration=2), CostShock(sites="a", factor=2, duration=2))
    twin = dctwin.TwinEvaluator(problem, World(events), Run(periods=4, dispatch="greedy"))
    plan = Plan.of(problem, layout)
    sample = problem.compiled.sampler.plain(4, 0)
    standing_in = RecourseEvaluator(twin.typical).evaluate(plan, twin.stand_in(sample))
    assert standing_in.cost.mean() == pytest.approx(100 * 3 + 60 * 2 + 40 * 4)
    assert twin.evaluate(plan, sample).cost.mean() == pytest.approx(standing_in.cost.mean())


def test_a_plugin_ships_from_real_inventory_as_greedy_does():
    shop, layout = two_suppliers()
    problem = shop.problem(demand="lognormal", kappa=0.4)
    world = World((), Operations(backorder_cost=1, holding_cost=0.5), inventory=dctwin.Inventory(fill_rate=0.8))
    run = Run(periods=10, replications=2)
    greedy, trusting = (
        dctwin.replay(problem, layout, run.changed(dispatch=one), world) for one in ("greedy", "trusting")
    )
    assert greedy.ledger.figures[..., Figure.BACKLOG].any()
    assert trusting.cost.mean == pytest.approx(greedy.cost.mean)
    assert trusting.by_stock() == greedy.by_stock()
    assert "real inventory" in trusting.why_no_hindsight


def test_the_twin_refuses_a_feature_that_it_does_not_know():
    shop, layout = near_and_far()
    problem = shop.problem()
    vars(problem.compiled)["features"] = problem.compiled.features | {"goods that perish"}
    for use in (dctwin.replay, dctwin.stress, lambda problem, _: dctwin.TwinEvaluator(problem)):
        with pytest.raises(dctwin.InputError, match="the twin cannot handle goods that perish"):
            use(problem, layout)
