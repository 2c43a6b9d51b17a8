"""Search and exact models against the published optima at κ = 0."""

from common import instance, publish, reference_rows, table

import dctwin


def check(_: None, row: dict[str, str]) -> tuple[list[float], list[float], list[float]]:
    """Search costs, search seconds, and the exact models' relative errors."""
    problems = [instance(row["instance"], kappa=0, policy=policy) for policy in ("outsource", "reassign")]
    results = [dctwin.solve(problem, dctwin.Search(time_limit=30)) for problem in problems]
    errors = []
    if row["optimum_outsource"]:
        classic = instance(row["instance"], kappa=0, policy="strict", max_regular=100)
        columns = ("optimum_outsource", "optimum_reassign", "classic_optimum")
        for problem, column in zip([*problems, classic], columns, strict=True):
            solved = dctwin.solve_exact(problem)
            errors += [abs(value / float(row[column]) - 1) for value in (solved.objective, solved.bound)]
    return [result.assessment.cost.mean for result in results], [result.seconds for result in results], errors


def main() -> None:
    rows = reference_rows("deterministic.csv")
    done = list(zip(rows, dctwin.Processes(2).map(check, None, rows), strict=True))
    gaps = [
        100 * (cost / float(row[f"optimum_{policy}"]) - 1)
        for row, (costs, _, errors) in done
        for cost, policy in zip(costs, ("outsource", "reassign"), strict=True)
        if errors
    ]
    large = [
        (
            row["instance"],
            f"{max(costs):,.1f}",
            *(f"{max(costs) - float(row[c]):+z,.1f}" for c in ("classic_optimum", "paper_outsource")),
        )
        for row, (costs, _, errors) in done
        if not errors
    ]
    summary = [
        ("Search, worst gap on 37 small instances × 2 policies", f"{max(gaps):z.5f}%", "≤ 0.01%"),
        (
            "`exact`, worst relative error of objective or bound, 37 × 3 models",
            f"{max(e for _, r in done for e in r[2]):.0e}",
            "≤ 1e-6",
        ),
        ("Search, longest run on one core", f"{max(s for _, r in done for s in r[1]):.1f} s", ""),
    ]
    publish(
        "Certain demand",
        "κ = 0. The exact models are `outsource`, `reassign`, and `strict` with no limit on R (the classic one).",
        table(("Measure", "Result", "Target"), summary),
        "On capa/b/c, the dearer of the two policies. The classic optimum is a lower bound, so a published figure "
        "below it cannot be matched.",
        table(("Instance", "Search", "Above the classic optimum", "Above the paper"), large),
    )


if __name__ == "__main__":
    main()
