"""A supply chain's twin without stock, against the LP and the conservation of goods."""

import numpy as np
import pytest
from chain_truth import Spec, opened_by, period_cost, random_layout, random_spec
from hypothesis import given, settings
from hypothesis import strategies as st

import dctwin
from twin.simulation.ledger import Figure, SiteFigure, StockFigure
from twin.studies.weak_points import weak_points

INF = np.inf


def event(kind, **fields):
    return dctwin.event_types.find(kind)(**fields)


@given(st.integers(0, 10**6))
def test_batch_dispatch_is_the_recourse(seed):
    spec = random_spec(seed, customers=4, periods=1)
    layout = random_layout(spec, seed)
    replay = dctwin.replay(spec.problem(), layout, dctwin.Run(periods=2, replications=1, dispatch="batch"))
    shipping = period_cost(spec, opened_by(layout), layout.regular, spec.periods[0])
    assert replay.cost.mean - replay.totals()["fixed_cost"].mean == pytest.approx(shipping, rel=1e-6)
    assert replay.hindsight_cost.mean == pytest.approx(replay.cost.mean, rel=1e-6)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(["greedy", "priced", "batch", "base-stock", "sS", "rQ"]), st.data())
def test_goods_are_conserved_at_every_place_and_hindsight_is_a_floor(seed, mode, data):
    def draw(*options):
        return data.draw(st.sampled_from(options))

    spec = random_spec(seed, failures=seed % 2)
    layout = random_layout(spec, seed)
    stocked = mode not in ("greedy", "priced", "batch")
    when = {"start": draw(1, 2.4), "duration": draw(0.3, 1.5)}
    events = [
        event("outage", sites=[draw(*opened_by(layout))], **when),
        event("capacity_cut", factor=0.4, products="red", **when),
        event("surge", factor=2, products="red", **when),
        event("cost_shock", factor=3, **when),
        event("lane_closure", to=layout.open[0], **when),
    ]
    operations = dctwin.Operations(orders=3, splittable=draw(True, False), backorder_cost=draw(None, None, 1))
    inventory = (
        dctwin.Inventory(policy=mode, review=draw(0, 1, 2), lead_time=draw(0, 0.7), lead_time_cv=0.5)
        if stocked
        else None
    )
    world = dctwin.World(tuple(one for one in events if draw(True, False)), operations, inventory=inventory)
    run = dctwin.Run(periods=5, replications=1, dispatch="priced" if stocked else mode)
    replay = dctwin.replay(spec.problem(), layout, run, world)
    figures = replay.ledger.figures[0]
    sites = replay.ledger.sites[0]
    stock = replay.ledger.stock[0]
    placed = figures[:, [Figure.REGULAR, Figure.NON_REGULAR, Figure.OUTSOURCED]].sum(axis=1)
    assert (figures[:, Figure.ORDERED] - placed)[1:] == pytest.approx(np.diff(figures[:, Figure.BACKLOG]), abs=1e-6)
    assert np.all(sites[:, SiteFigure.SHIPPED] <= sites[:, SiteFigure.CAPACITY] + 1e-6)
    count = len(layout.open)
    shipped, received, held, coming = (stock[:, :, one] for one in (0, 1, StockFigure.STOCK, StockFigure.COMING))
    assert held.min() >= -1e-9
    if spec.suppliers or stocked:
        assert (received - shipped)[1:, :, :count] == pytest.approx(np.diff(held, axis=0)[..., :count], abs=1e-6)
    if spec.suppliers:
        delivered = placed - figures[:, Figure.OUTSOURCED]
        assert ((shipped - received).sum(axis=(1, 2)) - delivered)[1:] == pytest.approx(
            np.diff(coming.sum(axis=(1, 2))), abs=1e-6
        )
    assert replay.has_hindsight == (not stocked)
    assert stocked or replay.cost.mean >= replay.hindsight_cost.mean - 1e-5
    assert world.carries_over or np.all(replay.ledger.cost >= replay.ledger.figures[..., Figure.HINDSIGHT_COST] - 1e-5)


def two_ways():
    """Red comes only through the hub, and blue from either supplier. A unit costs 3 by the hub and 6 otherwise."""
    lanes = dict.fromkeys([("v", "hub", ""), ("hub", "a", ""), ("a", "c", "")], 1) | {("w", "a", "blue"): 5}
    options = {place: {"": (INF, 0, 0)} for place in ("hub", "a", "v", "w")}
    demand = [{("c", "red"): 10, ("c", "blue"): 10}]
    rules = {"max_regular": 2, "rho": 0, "policy": "reassign"}
    spec = Spec(
        dict.fromkeys(("red", "blue"), (1, 1, 50)), ["hub", "a"], {"v": 0, "w": 0}, options, lanes, {}, demand, rules
    )
    return spec.problem(), dctwin.Layout(("hub", "a"), {"c": ("a",)}, suppliers=("v", "w"))


@pytest.mark.parametrize("dispatch", ["greedy", "priced", "batch"])
@pytest.mark.parametrize(
    ("kind", "fields", "cost"),
    [
        ("outage", {"suppliers": "v"}, 500 + 60),
        ("outage", {"sites": "hub", "products": "blue"}, 30 + 60),
        ("lane_closure", {"sites": "hub", "to": "a"}, 500 + 60),
        ("lane_closure", {"customers": "c", "products": "red"}, 500 + 30),
        ("cost_shock", {"suppliers": "v", "factor": 5}, 70 + 60),
        ("cost_shock", {"on": "inbound", "factor": 2}, 50 + 50),
        ("surge", {"products": "red", "factor": 2}, 60 + 30),
    ],
)
def test_events_on_a_supplier_a_lane_or_a_product(dispatch, kind, fields, cost):
    world = dctwin.World((event(kind, start=2, duration=1, **fields),))
    replay = dctwin.replay(*two_ways(), dctwin.Run(periods=3, replications=1, dispatch=dispatch), world)
    assert replay.ledger.cost[0] == pytest.approx([60, cost, 60])


def test_stress_finds_a_sole_supplier_and_hub():
    found = {point.site: (point.unserved, point.products) for point in weak_points(*two_ways())}
    assert found == {"a": (20, ("blue", "red")), "hub": (10, ("red",)), "v": (10, ("red",))}
    test = dctwin.stress(*two_ways(), dctwin.Run(replications=2))
    damage = {impact.name: impact.damage.mean for impact in test.impacts}
    assert [damage[name] for name in ("v down", "hub down", "w down", "inbound +25%")] == pytest.approx(
        [1000, 1000, 0, 20]
    )


def test_what_a_chain_cannot_do_is_refused():
    for world, words in (
        (dctwin.World((), dctwin.Operations(safety_stock=0.1), inventory=dctwin.Inventory()), "capacity buffers"),
        (dctwin.World((event("lead_time", extra=1),)), "only real inventory"),
        (dctwin.World((event("surge", factor=2, products="rad"),)), "Did you mean 'red'"),
    ):
        with pytest.raises(dctwin.InputError, match=words):
            dctwin.replay(*two_ways(), world=world)


@pytest.mark.parametrize(("on", "extra"), [("inbound", 100), ("goods", 200), ("lanes", 300)])
def test_a_cost_shock_hits_only_what_it_names(on, extra):
    options = {"a": {"": (INF, 0, 0)}, "v": {"": (INF, 0, 0)}}
    rules = {"max_regular": 1, "rho": 0, "policy": "reassign"}
    lanes = {("v", "a", ""): 1, ("a", "c", ""): 3}
    spec = Spec({"red": (2, 1, 50)}, ["a"], {"v": 2}, options, lanes, {}, [{("c", "red"): 100}], rules)
    layout = dctwin.Layout(("a",), {"c": ("a",)}, suppliers=("v",))
    world = dctwin.World((event("cost_shock", on=on, factor=2),))
    assert dctwin.replay(
        spec.problem(), layout, dctwin.Run(periods=1, replications=1), world
    ).cost.mean == pytest.approx(600 + extra)
