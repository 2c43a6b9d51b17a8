"""This benchmark times how long the search and plain HiGHS take to reach the same quality."""

from typing import Any

import numpy as np
from common import Row, instance, publish, table

import dctwin
from optimiser.mip.formulation import ExtensiveForm
from scenarios.uncertainty.sampling import Sample, draw
from twin.recourse.estimation.assessing import assess
from twin.runtime.stopping import Clock

SECONDS = 150
CLOSE = 1e-3
SCENARIOS = {"cap41": 200, "cap124": 200, "capb1": 1}


def race_row(_: None, name: str) -> Row:
    scenarios = SCENARIOS[name]
    problem = instance(name)
    ours = dctwin.solve(problem)
    demand = draw(problem.demand, scenarios, 0, "race").demand if scenarios > 1 else problem.demand.mean[None]
    clock = Clock(SECONDS)
    model = ExtensiveForm(problem.compiled, Sample(demand))
    incumbents = []
    found_at = []

    def record_incumbent(event: Any) -> None:
        found_at.append(clock.seconds)
        incumbents.append(model.plan(np.array(event.data_out.mip_solution)))

    model.solver.cbMipImprovingSolution.subscribe(record_incumbent)
    model.run(clock)
    assessed = assess(problem, incumbents, dctwin.FlowEvaluator(problem), samples=None, seed=0)
    excesses = [one.cost.mean / ours.assessment.cost.mean - 1 for one in assessed]
    close_at = [seconds for seconds, excess in zip(found_at, excesses, strict=True) if excess <= CLOSE]
    first_close = f"{close_at[0]:.0f}" if close_at else "not reached"
    best = f"{100 * min(excesses):+z.2f}%" if excesses else "no layout"
    return name, scenarios, f"{ours.seconds_to_best:.1f}", first_close, best


if __name__ == "__main__":
    publish(
        "The search against plain HiGHS",
        f"Reassign, κ = 0.2, one core each. HiGHS gets the extensive form, no starting layout and {SECONDS} s. Each "
        f"layout it finds is assessed on the same fresh samples as ours, and counts as equal within {CLOSE:.1%}. The "
        "200-scenario form of capb1 does not fit in memory, so there HiGHS gets the far easier mean-demand model.",
        table(
            ("Instance", "Scenarios", "Search, s", "HiGHS, s", "HiGHS's best above ours"),
            dctwin.Processes(2).map(race_row, None, list(SCENARIOS)),
        ),
    )
