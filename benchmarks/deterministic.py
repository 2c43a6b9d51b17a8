"""This benchmark sets the search and the exact models against the published optima at κ = 0."""

from dataclasses import dataclass

from common import SHARED, Row, csv_rows, instance, percent_above, publish, table

import dctwin

POLICIES = ("outsource", "reassign")


@dataclass(frozen=True)
class Solved:
    """An instance was searched under each policy, and solved exactly if it is a small one.

    Attributes:
        published: its row of the reference table.
        costs, seconds: those of the search, by policy.
        exact_errors: the relative errors of each exact model's objective and bound.
    """

    published: dict[str, str]
    costs: dict[str, float]
    seconds: dict[str, float]
    exact_errors: list[float]

    @property
    def is_small(self) -> bool:
        return bool(self.exact_errors)


def solve(_: None, published: dict[str, str]) -> Solved:
    name = published["instance"]
    problems = {policy: instance(name, kappa=0, policy=policy) for policy in POLICIES}
    results = {policy: dctwin.solve(problem, dctwin.Search(time_limit=30)) for policy, problem in problems.items()}
    errors = []
    if published["optimum_outsource"]:
        by_column = {f"optimum_{policy}": problem for policy, problem in problems.items()}
        by_column["classic_optimum"] = instance(name, kappa=0, policy="strict", max_regular=100)
        for column, problem in by_column.items():
            exact = dctwin.solve_exact(problem)
            errors += [abs(value / float(published[column]) - 1) for value in (exact.objective, exact.bound)]
    return Solved(
        published,
        costs={policy: result.assessment.cost.mean for policy, result in results.items()},
        seconds={policy: result.seconds for policy, result in results.items()},
        exact_errors=errors,
    )


def summary_rows(solved: list[Solved]) -> list[Row]:
    small = [one for one in solved if one.is_small]
    worst_gap = max(
        percent_above(cost, float(one.published[f"optimum_{policy}"]))
        for one in small
        for policy, cost in one.costs.items()
    )
    worst_error = max(max(one.exact_errors) for one in small)
    longest = max(max(one.seconds.values()) for one in solved)
    return [
        ("Search, worst gap on 37 small instances × 2 policies", f"{worst_gap:z.5f}%", "≤ 0.01%"),
        ("`exact`, worst relative error of objective or bound, 37 × 3 models", f"{worst_error:.0e}", "≤ 1e-6"),
        ("Search, longest run on one core", f"{longest:.1f} s", ""),
    ]


def large_row(solved: Solved) -> Row:
    cost = max(solved.costs.values())
    above_classic = cost - float(solved.published["classic_optimum"])
    above_paper = cost - float(solved.published["paper_outsource"])
    return solved.published["instance"], f"{cost:,.1f}", f"{above_classic:+z,.1f}", f"{above_paper:+z,.1f}"


def main() -> None:
    solved = list(dctwin.Processes(2).map(solve, None, csv_rows(SHARED / "reference" / "deterministic.csv")))
    large = [large_row(one) for one in solved if not one.is_small]
    publish(
        "Certain demand",
        "κ = 0. The exact models are `outsource`, `reassign`, and `strict` with no limit on R (the classic one).",
        table(("Measure", "Result", "Target"), summary_rows(solved)),
        "On capa/b/c, the dearer of the two policies. The classic optimum is a lower bound, so a published figure "
        "below it cannot be matched.",
        table(("Instance", "Search", "Above the classic optimum", "Above the paper"), large),
    )


if __name__ == "__main__":
    main()
