"""How often the twin's 95% intervals hold the true cost."""

from collections.abc import Callable, Iterator

import numpy as np
from common import publish, table
from scipy import special

import dctwin
from scenarios.uncertainty.events import Outage

SEEDS = 200
LONG_RUN = 6_000  # replications that stand for the truth where there is no closed form
RUN = dctwin.Run(dispatch="greedy")
FEW_ORDERS = dctwin.Operations(orders=2)

Case = tuple[dctwin.Problem, dctwin.Layout]
Trial = Callable[[int], tuple[dctwin.Estimate, bool]]


def one_site(capacity: float, kappa: float, gamma: float, failure: float | None = None) -> Case:
    """Demand 100 on a lane that costs 1."""
    risks = None if failure is None else np.array([failure])
    arrays = {"capacity": np.array([capacity]), "fixed_cost": np.zeros(1), "demand": np.array([100.0])}
    network = dctwin.Network(
        sites=("A",), customers=("c",), unit_cost=np.ones((1, 1)), failure_probability=risks, **arrays
    )
    return dctwin.Problem.of(network, kappa=kappa, gamma=gamma), dctwin.Layout(("A",), {"c": ("A",)})


def closed_form(capacity: float, kappa: float, gamma: float) -> float:
    sigma = np.sqrt(np.log1p(kappa**2))
    score = (np.log(100 / capacity) + sigma**2 / 2) / sigma
    return float(100 + (gamma - 1) * (100 * special.ndtr(score) - capacity * special.ndtr(score - sigma)))


def replaying(case: Case, world: dctwin.World, run: dctwin.Run = RUN) -> Trial:
    def trial(seed: int) -> tuple[dctwin.Estimate, bool]:
        result = dctwin.replay(*case, run.changed(seed=seed), world)
        return result.cost, bool(result.too_short)

    return trial


def evaluating(case: Case, world: dctwin.World) -> Trial:
    def trial(seed: int) -> tuple[dctwin.Estimate, bool]:
        result = dctwin.evaluate(*case, seed=seed, evaluator=dctwin.TwinEvaluator(case[0], world, RUN))
        return result.cost, any("too short" in text for text in result.warnings)

    return trial


def cases() -> Iterator[tuple[str, Trial, float]]:
    baseline = dctwin.World((), FEW_ORDERS)
    short = RUN.changed(periods=6, replications=10)
    for name, terms in (
        ("Outsourcing in 29% of periods", (110, 0.2, 50)),
        ("In 1.5%", (150, 0.2, 1_000)),
        ("In 0.1%", (180, 0.2, 10_000)),
        ("In 0.5%, heavy tails", (600, 1.0, 1_000)),
    ):
        yield name, replaying(one_site(*terms), baseline), closed_form(*terms)
    rare = (150, 0.2, 1_000)
    yield "In 1.5%, 10 × 6 periods", replaying(one_site(*rare), baseline, short), closed_form(*rare)
    yield "In 1.5%, the twin as evaluator", evaluating(one_site(*rare), baseline), closed_form(*rare)
    yield "Failures of probability 0.003", replaying(one_site(np.inf, 0.2, 100, 0.003), baseline), 100 + 0.003 * 9_900
    for uptime in (20, 200):
        world = dctwin.World((Outage(mean_uptime=uptime, mean_downtime=2),), FEW_ORDERS)
        yield (
            f"Outages of 2 periods after {uptime}",
            replaying(one_site(np.inf, 0.2, 100), world),
            100 + 19_800 / (uptime + 2),
        )
    case = one_site(115, 0.3, 200)
    world = dctwin.World((), FEW_ORDERS.changed(backorder_cost=0.5, safety_stock=0.2))
    truth = dctwin.replay(*case, RUN.changed(replications=LONG_RUN, seed=SEEDS), world).cost.mean
    yield f"Stock and backorders, against {LONG_RUN:,} replications", replaying(case, world), truth


def attempt(trial: Trial, seed: int) -> tuple[dctwin.Estimate, bool]:
    return trial(seed)


def row(name: str, trial: Trial, truth: float) -> list[str]:
    estimates, flagged = zip(*dctwin.Processes(2).map(attempt, trial, range(SEEDS)), strict=True)
    errors, widths = np.array([(one.mean - truth, one.half_width) for one in estimates]).T
    width = np.median(widths) / (1.96 * np.sqrt(np.mean(errors**2)))
    return [name, f"{np.mean(np.abs(errors) <= widths):.1%}", f"{width:.2f}", f"{np.mean(flagged):.0%}"]


if __name__ == "__main__":
    publish(
        "The twin's intervals",
        f"One site and one customer, over {SEEDS} seeds of 20 × 26 greedy periods unless said, against closed forms. "
        "The target is a coverage of 92%. Width is the median half-width over 1.96 times the true standard error.",
        table(("Case", "Covered", "Width", "Said to be too short"), [row(*case) for case in cases()]),
    )
