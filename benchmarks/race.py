"""How long the search and plain HiGHS take to reach the same quality."""

from typing import Any

import numpy as np
from common import instance, publish, table

import dctwin
from optimiser.mip.formulation import ExtensiveForm
from scenarios.uncertainty.sampling import Sample, draw
from twin.recourse.assessing import assess
from twin.runtime.stopping import Clock

SECONDS = 150
CLOSE = 1e-3
CASES = (("cap41", 200), ("cap124", 200), ("capb1", 1))


def race(_: None, case: tuple[str, int]) -> tuple[object, ...]:
    name, scenarios = case
    problem = instance(name)
    ours = dctwin.solve(problem)
    demand = draw(problem.demand, scenarios, 0, "race").demand if scenarios > 1 else problem.demand.mean[None]
    clock = Clock(SECONDS)
    model = ExtensiveForm(problem.compiled, Sample(demand))
    incumbents = []

    def note(event: Any) -> None:
        incumbents.append((clock.seconds, model.plan(np.array(event.data_out.mip_solution))))

    model.solver.cbMipImprovingSolution.subscribe(note)
    model.run(clock)
    assessed = assess(problem, [plan for _, plan in incumbents], dctwin.FlowEvaluator(problem), None, 0)
    excess = [one.cost.mean / ours.assessment.cost.mean - 1 for one in assessed]
    reached = next(
        (f"{at:.0f}" for (at, _), gap in zip(incumbents, excess, strict=True) if gap <= CLOSE), "not reached"
    )
    final = f"{100 * min(excess):+z.2f}%" if excess else "no layout"
    return name, scenarios, f"{ours.seconds_to_best:.1f}", reached, final


if __name__ == "__main__":
    publish(
        "The search against plain HiGHS",
        f"Reassign, κ = 0.2, one core each. HiGHS gets the extensive form, no starting layout and {SECONDS} s. Each "
        f"layout it finds is assessed on the same fresh samples as ours, and counts as equal within {CLOSE:.1%}. The "
        "200-scenario form of capb1 does not fit in memory, so there HiGHS gets the far easier mean-demand model.",
        table(
            ("Instance", "Scenarios", "Search, s", "HiGHS, s", "HiGHS's best above ours"),
            dctwin.Processes(2).map(race, None, CASES),
        ),
    )
