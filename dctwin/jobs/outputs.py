"""Checking and writing a job's output files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dctwin.jobs.answers import paths
from dctwin.jobs.idle import idle
from dctwin.jobs.requests import Outputs
from dctwin.reports import exports
from dctwin.reports.flows import Flows, flow_listings
from dctwin.reports.summary import Summary
from optimiser.solve import Result
from scenarios.base.errors import InputError
from scenarios.base.progress import phase
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.io.files import check_writable, write_text
from scenarios.io.layout_file import layout_text
from twin.recourse.assessment import Assessment


def check_outputs(outputs: Outputs, problem: Problem, *files: Path | None, inputs: Sequence[Path | None] = ()) -> None:
    """Refuse, before any long work, what cannot be written or would replace an input or another output."""
    for product in outputs.product:
        problem.network.find_product(product, "--product")
    if not (outputs.report or outputs.export):
        idle(outputs.supplied, "product", "there is no --report or --export")
    taken = {path.resolve() for path in paths(*inputs, Path(problem.network.source or "demo")) if path.exists()}
    for path in paths(*files, outputs.report, *outputs.export):
        if path.resolve() in taken:
            raise InputError(path, "it is an input or another output of this command", "Choose another name.")
        taken.add(path.resolve())
        if path in outputs.export:
            exports.check_export(path, problem.network)
        else:
            check_writable(path)


def write_outputs(outputs: Outputs, summary: Summary, problem: Problem, plan: Plan, *shown: object) -> tuple[Path, ...]:
    """The report, which draws the results `shown`, and the exports."""
    if outputs.report or outputs.export:
        more = flow_listings(Flows.of(problem, plan, outputs.product)) if problem.network.is_chain else []
        if not isinstance(shown[0], Result | Assessment):  # the twin's own shipments differ
            more = [replace(one, name=f"planned_{one.name}") for one in more]
        summary = replace(summary, listings=[one.of_products(outputs.product) for one in (*summary.listings, *more)])
    if outputs.report:
        with phase(f"Drawing {outputs.report}"):
            from dctwin.reports.pages import write_page  # Matplotlib is slow to import

            write_page(outputs.report, summary, problem, outputs.product, *shown)
    for path in outputs.export:
        with phase(f"Writing {path}"):
            exports.export(path, summary, problem, plan, outputs.product)
    return paths(outputs.report, *outputs.export)


class LayoutFile:
    """A job's layout, saved as soon as there is one and again with its estimate. NAME.bak is from before the job."""

    def __init__(self, path: Path, problem: Problem, **records: Any) -> None:
        self.path, self.problem, self.records, self.saved = path, problem, records, False

    def save(self, layout: Layout, assessment: Assessment | None = None) -> None:
        records = dict(self.records)
        if assessment:
            cost = assessment.cost
            records["estimate"] = {
                "expected_cost": cost.mean,
                "interval": cost.interval,
                "samples": len(assessment.costs),
                **({"expected_profit": assessment.profit.mean} if assessment.profit else {}),
            }
        write_text(self.path, layout_text(self.path, self.problem, layout, records), backup=not self.saved)
        self.saved = True
