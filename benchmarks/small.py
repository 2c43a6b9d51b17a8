"""This benchmark checks designs, bounds and intervals against enumeration, on 300 small networks of awkward kinds."""

import sys
from typing import NamedTuple

import numpy as np
from common import ROOT, Row, publish, table

import dctwin

sys.path.append(str(ROOT / "tests"))
from small_networks import KINDS, Truth, small_problem

COUNT = 300
CERTIFY_SECONDS = 1.0
SEEDS = 3  # further estimates of each layout
SHORT = 400  # scenarios in a short estimate
QUADRATURE = 2e-5  # share of cost by which the enumeration's own integral may be off


class Checked(NamedTuple):
    """One network's design, bound and intervals fared like this against the truth.

    Attributes:
        excess: the share by which the design's true cost lies above the optimum.
        covered, covered_short: whether the interval of each estimate, of default size or short, holds the true cost.
        half_width: that of the reported interval, as a share of cost.
    """

    kind: str
    seed: int
    excess: float
    bound_kind: str
    bound_holds: bool
    gap_percent: float
    covered: list[bool]
    covered_short: list[bool]
    half_width: float


def check(_: None, number: int) -> Checked:
    kind = KINDS[number % len(KINDS)]
    seed = number // len(KINDS)
    problem = small_problem(kind, seed)
    truth = Truth(problem)
    result = dctwin.solve(problem, dctwin.Search(seed=seed))
    cost = truth.cost(result.layout)
    certificate = dctwin.certify(result.assessment, CERTIFY_SECONDS, seed)
    optimum = min(truth.optimum, cost)
    slack = (1e-9 if result.assessment.exact else QUADRATURE) * cost

    def covers(samples: int | None, seeds: range) -> list[bool]:
        estimates = [dctwin.evaluate(problem, result.layout, samples=samples, seed=one).cost for one in seeds]
        return [bool(abs(one.mean - cost) <= one.half_width + slack) for one in estimates]

    return Checked(
        kind=kind,
        seed=seed,
        excess=cost / optimum - 1,
        bound_kind=certificate.kind,
        bound_holds=bool(certificate.lower_bound <= optimum + slack),
        gap_percent=certificate.gap_percent,
        covered=covers(None, range(seed, seed + SEEDS)),
        covered_short=covers(SHORT, range(seed, seed + 3 * SEEDS)),
        half_width=result.assessment.cost.half_width / cost,
    )


def summary_row(name: str, rows: list[Checked]) -> Row:
    def holding(kind: str) -> str:
        held = [row.bound_holds for row in rows if row.bound_kind == kind]
        return f"{sum(held)} of {len(held)}"

    return (
        name,
        len(rows),
        f"{np.mean([row.excess <= 1e-3 for row in rows]):.1%}",
        f"{max(row.excess for row in rows):.3%}",
        holding("deterministic"),
        holding("statistical"),
        f"{np.median([row.gap_percent for row in rows]):.2f}%",
        f"{np.mean([row.covered for row in rows]):.1%}",
        f"{np.mean([row.covered_short for row in rows]):.1%}",
        f"{np.median([row.half_width for row in rows]):.3%}",
    )


def main(count: int) -> None:
    done = list(dctwin.Processes(2).map(check, None, range(count)))
    for one in done:
        if one.excess > 1e-3 or not one.bound_holds or np.mean(one.covered + one.covered_short) < 0.7:
            print(one, file=sys.stderr)
    by_kind = [summary_row(kind, [one for one in done if one.kind == kind]) for kind in KINDS]
    publish(
        "Small networks against enumeration",
        "Three or four sites and customers, from `tests/small_networks.py`, which enumerates every layout with "
        f"distributions of its own. Default `solve`, and {CERTIFY_SECONDS:g} s of `certify`. Each layout is then "
        f"estimated {SEEDS} times by default and {3 * SEEDS} times on {SHORT} periods. An exact cost covers if it is "
        f"right. Where the truth is an integral, it is allowed an error of {QUADRATURE:.3%}.",
        "The targets: 98% within 0.1% and all within 1%; every deterministic bound holds; in each kind 93% of "
        "statistical bounds and of intervals hold.",
        table(
            (
                "Kind",
                "Networks",
                "Within 0.1%",
                "Worst",
                "Deterministic bounds that hold",
                "Statistical",
                "Median gap",
                "Intervals that cover",
                f"On {SHORT} periods",
                "Median ±",
            ),
            [*by_kind, summary_row("All", done)],
        ),
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else COUNT)
