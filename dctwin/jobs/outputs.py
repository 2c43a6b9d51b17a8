"""Checking and writing a job's output files."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dctwin.jobs.answers import paths
from dctwin.jobs.idle import idle
from dctwin.jobs.requests import Outputs
from dctwin.reports import exports
from dctwin.reports.flows import Flows
from dctwin.reports.summary import Summary
from scenarios.base.errors import InputError
from scenarios.base.progress import phase
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.io.files import check_writable, write_text
from scenarios.io.layout_file import layout_text
from scenarios.model.network import Network
from twin.recourse.assessment import Assessment
from twin.studies.measures import Replay


def check_outputs(outputs: Outputs, problem: Problem, *files: Path | None, inputs: Sequence[Path | None] = ()) -> None:
    """Refuse, before any long work, what cannot be written or would replace an input or another output."""
    for product in outputs.product:
        problem.network.find_product(product, "--product")
    if not (outputs.report or outputs.export or outputs.charts):
        idle(outputs.supplied, "product", "there is no --report or --export")
    check_paths(outputs, files, [*inputs, Path(problem.network.source or "demo")], problem.network)


def check_paths(
    outputs: Outputs, files: Sequence[Path | None], inputs: Sequence[Path | None], network: Network | None
) -> None:
    if not outputs.charts:
        idle(outputs.supplied, "chart_format", "there is no --charts")
    taken = {path.resolve() for path in paths(*inputs) if os.path.exists(path)}
    for path in paths(*files, outputs.report, outputs.charts, *outputs.export):
        if path.resolve() in taken:
            raise InputError(path, "it is an input or another output of this command", "Choose another name.")
        taken.add(path.resolve())
        if path in outputs.export:
            exports.check_export(path, network)
        elif path == outputs.charts:
            if path.is_file() or (path.suffix and not path.is_dir()):
                raise InputError(
                    path, "--charts takes a folder", "Name one, and choose PNG or SVG with --chart-format."
                )
            check_writable(path / "chart" if path.is_dir() else path)
        else:
            check_writable(path)


def write_outputs(outputs: Outputs, summary: Summary, subject: Assessment | Replay, *shown: object) -> tuple[Path, ...]:
    """The report and charts, which draw the results `shown`, and the exports."""
    if not (outputs.report or outputs.export or outputs.charts):
        return ()
    if isinstance(subject, Assessment):
        flows = Flows.of(subject, outputs.product)
        total = subject.cost.mean
    else:
        flows = Flows.planned(subject.setup.problem, subject.setup.plan).only(outputs.product)
        total = None
    summary = exports.with_costing(summary, flows, total)
    summary = replace(summary, listings=[one.of_products(outputs.product) for one in summary.listings])
    return write_files(outputs, summary, flows.problem.warnings(), flows, *shown)


def write_files(
    outputs: Outputs, summary: Summary, warnings: Sequence[str], flows: Flows | None, *shown: object
) -> tuple[Path, ...]:
    if outputs.report or outputs.charts:
        with phase(f"Drawing {outputs.report or outputs.charts}"):
            from dctwin.reports import pages  # Matplotlib is slow to import

            if outputs.report:
                pages.write_page(outputs.report, summary, warnings, outputs.product, *shown)
            if outputs.charts:
                pages.write_charts(outputs.charts, outputs.chart_format, outputs.product, *shown)
    for path in outputs.export:
        with phase(f"Writing {path}"):
            exports.export(path, summary, flows)
    return paths(outputs.report, outputs.charts, *outputs.export)


class LayoutFile:
    """A job's layout, saved as soon as there is one and again with its estimate. NAME.bak is from before the job."""

    def __init__(self, path: Path, problem: Problem, **records: Any) -> None:
        self.path = path
        self.problem = problem
        self.records = records
        self.saved = False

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
