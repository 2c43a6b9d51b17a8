"""Live dispatch against hindsight, and `priced` against `greedy`."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import SHARED, cli, instance, publish, reference_layout, table

import dctwin
from dctwin.reports.content.formatting import show

ORDERS = {"equal": dctwin.World(), "noisy": dctwin.load_world(SHARED / "cases" / "twin" / "noisy-orders.toml")}
MODELS = {
    "lognormal, κ 0.2": {"kappa": 0.2},
    "lognormal, κ 0.5, correlation 0.6": {"kappa": 0.5, "correlation": 0.6},
    "gamma, κ 1": {"demand": "gamma", "kappa": 1},
    "poisson": {"demand": "poisson"},
    "negative-binomial, κ 0.6": {"demand": "negative-binomial", "kappa": 0.6},
    "bernoulli, κ 1": {"demand": "bernoulli", "kappa": 1},
    "bootstrap": {"demand": "bootstrap"},
    "scenarios": {"demand": "scenarios"},
}


class Compared(NamedTuple):
    """A row of the last table, with the per cent of greedy's cost by which priced is dearer."""

    excess: float
    cells: list[str]


def headline_row(name: str, policy: str, orders: str, target: str) -> list[str]:
    problem = instance(name, policy=policy)
    layout = reference_layout(name, policy)
    dispatchers = (("greedy", None), ("batch", 4), ("priced", None))
    runs = [dctwin.Run(dispatch=dispatch, waves=waves, periods=50, replications=40) for dispatch, waves in dispatchers]
    gaps = (show(dctwin.replay(problem, layout, run, ORDERS[orders]).gap_percent) for run in runs)
    return [f"{name} {policy}", orders, *gaps, target]


def with_table(network: dctwin.Network, model: str) -> dctwin.Network:
    """Add a history of 104 periods with a common factor, or six scenarios in each of which some customers peak."""
    rng = np.random.default_rng(0)
    customers = len(network.customers)
    if model == "bootstrap":
        factors = rng.lognormal(-0.03, 0.25, (104, 1)) * rng.gamma(4, 0.25, (104, customers))
    else:
        factors = np.where(rng.random((6, customers)) < 0.2, 2.0, 0.75)
    return replace(network, history=network.demand * factors)


def networks() -> Iterator[tuple[str, dctwin.Network, str, dctwin.Layout]]:
    for name, policy in (("cap114", "outsource"), ("cap44", "reassign")):
        yield f"{name} {policy}", instance(name).network, policy, reference_layout(name, policy)
    demo = dctwin.load_network("demo")
    yield "demo", demo, "reassign", dctwin.solve(dctwin.Problem.of(demo)).layout


def against_greedy(priced: dctwin.Replay, greedy: dctwin.Replay) -> Compared:
    change = priced.difference_from(greedy)["cost"]
    percent = 100 / greedy.cost.mean
    paired = dctwin.Estimate(percent * change.mean, percent * change.half_width)
    return Compared(paired.mean, [f"{greedy.gap_percent.mean:.2f}", f"{priced.gap_percent.mean:.2f}", show(paired)])


def model_rows() -> Iterator[Compared]:
    for name, network, policy, layout in networks():
        for model, settings in MODELS.items():
            made = with_table(network, model) if model in ("bootstrap", "scenarios") else network
            problem = dctwin.Problem.of(made, policy=policy, **settings)
            for orders, world in ORDERS.items():
                runs = (dctwin.Run(dispatch=dispatch, periods=12, replications=10) for dispatch in ("priced", "greedy"))
                worse, cells = against_greedy(*(dctwin.replay(problem, layout, run, world) for run in runs))
                yield Compared(worse, [name, model, orders, *cells])


def olist_rows(folder: Path) -> Iterator[Compared]:
    log = SHARED / "real" / "olist_orders.csv"
    layout = folder / "olist.json"
    for period, capacity in (("day", 4), ("week", 20), ("week", 35)):
        made = ("--period", period, "--sites", 8, "--capacity", capacity, "--out", folder / "olist", "--overwrite")
        cli("fit", log, "--to", "2018-03-31", *made)
        cli("optimise", folder / "olist", "--iterations", 5, "--out", layout)
        greedy, priced = (
            cli("replay", "--layout", layout, "--orders", log, "--from", "2018-04-01", "--dispatch", dispatch).printed
            for dispatch in ("greedy", "priced")
        )
        worse = 100 * (priced["expected_cost"] / greedy["expected_cost"] - 1)
        gaps = (f"{one['hindsight_gap_percent']['mean']:.2f}" for one in (greedy, priced))
        yield Compared(worse, ["Olist", f"by {period}, capacity {capacity}", "real", *gaps, f"{worse:.2f}"])


def wave_row(waves: int) -> list[object]:
    problem = instance("cap114", policy="outsource")
    layout = reference_layout("cap114", "outsource")
    run = dctwin.Run(waves=waves, periods=25, replications=16)
    began = time.perf_counter()
    result = dctwin.replay(problem, layout, run, ORDERS["noisy"], executor=dctwin.Serial())
    seconds = time.perf_counter() - began
    return [waves, show(result.gap_percent), f"{400 * result.totals()['orders'].mean / seconds:,.0f}"]


def main(folder: Path) -> None:
    cases = [
        ("cap114", "outsource", "noisy", "≤ 5"),
        ("cap44", "reassign", "noisy", "≤ 3"),
        ("cap114", "outsource", "equal", "≤ 3.5"),
        ("cap44", "reassign", "equal", "≤ 2.4"),
    ]
    headline = [headline_row(*case) for case in cases]
    rows = [*model_rows(), *olist_rows(folder)]
    publish(
        "Dispatch",
        "Per cent above hindsight on the reference layouts, over 40 × 50 periods. Noisy orders are a Poisson number, "
        "ten on average, with sizes whose SD equals their mean. Equal orders are ten of one size, so the first of them "
        "reveals a customer's demand.",
        table(("Layout", "Orders", "Greedy", "Batch, 4 waves", "Priced", "Target"), headline),
        "What `--waves` buys on cap114 outsource with noisy orders, on one core.",
        table(("Waves", "Per cent above hindsight", "Orders a second"), map(wave_row, (5, 10, 20, 50))),
        "Per cent above hindsight for each demand model over 10 × 12 periods, and the paired difference in per cent of "
        "greedy's cost. The tables of `bootstrap` and `scenarios` are invented. The Olist layouts are fitted up to "
        "March 2018 and replayed on the orders after it; the forecast for real logs was tuned on those orders. The "
        f"worst difference is {max(row.excess for row in rows):+.2f}% "
        "(target: at most +0.5%).",
        table(("Layout", "Demand", "Orders", "Greedy", "Priced", "Priced less greedy"), (row.cells for row in rows)),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
