"""Designs, bounds and intervals against enumeration, on 300 small networks of awkward kinds."""

import sys
from typing import NamedTuple

import numpy as np
from common import ROOT, publish, table

import dctwin

sys.path.append(str(ROOT / "tests"))
from small_networks import KINDS, Truth, small_problem

COUNT = 300
CERTIFY_SECONDS = 1.0
SEEDS, SHORT = 3, 400  # further estimates of each layout, and the periods of the short ones
QUADRATURE = 2e-5  # share of cost by which the enumeration's own integral may be off


class Row(NamedTuple):
    kind: str
    seed: int
    excess: float
    bound_kind: str
    bound_holds: bool
    gap_percent: float
    covered: list[bool]
    covered_short: list[bool]
    half_width: float


def check(_: None, number: int) -> Row:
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

    return Row(
        kind,
        seed,
        cost / optimum - 1,
        certificate.kind,
        bool(certificate.lower_bound <= optimum + slack),
        certificate.gap_percent,
        covers(None, range(seed, seed + SEEDS)),
        covers(SHORT, range(seed, seed + 3 * SEEDS)),
        result.assessment.cost.half_width / cost,
    )


def summary(name: str, rows: list[Row]) -> tuple[object, ...]:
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


if __name__ == "__main__":
    done = list(dctwin.Processes(2).map(check, None, range(int(sys.argv[1]) if sys.argv[1:] else COUNT)))
    for one in done:
        if one.excess > 1e-3 or not one.bound_holds or np.mean(one.covered + one.covered_short) < 0.7:
            print(one, file=sys.stderr)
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
            [*(summary(kind, [row for row in done if row.kind == kind]) for kind in KINDS), summary("All", done)],
        ),
    )
