"""This module checks and writes a job's output files."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dctwin.jobs.answers import paths
from dctwin.jobs.requests import Outputs
from dctwin.jobs.unused_options import note_unused
from dctwin.reports.content.summary import Summary
from dctwin.reports.costing.cost_to_serve import with_costing
from dctwin.reports.costing.flows import Flows
from dctwin.reports.outputs import exports
from scenarios.base.errors import InputError
from scenarios.base.progress import phase
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.io.files import check_writable, write_text
from scenarios.io.layout_file import layout_text
from scenarios.model.network import Network
from twin.recourse.estimation.assessment import Assessment
from twin.studies.measures import Replay


def check_outputs(outputs: Outputs, problem: Problem, *files: Path | None, inputs: Sequence[Path | None] = ()) -> None:
    """Refuse, before any long work, what cannot be written or would replace an input or another output."""
    for product in outputs.product:
        problem.network.find_product(product, "--product")
    if not outputs.any_wanted:
        note_unused(outputs.supplied, ["product"], "there is no --report or --export")
    check_paths(outputs, files, [*inputs, Path(problem.network.source or "demo")], problem.network)


def check_paths(
    outputs: Outputs, files: Sequence[Path | None], inputs: Sequence[Path | None], network: Network | None
) -> None:
    """Do what `check_outputs` does for the paths alone. `files` are the job's outputs besides `outputs`."""
    if not outputs.charts:
        note_unused(outputs.supplied, ["chart_format"], "there is no --charts")
    taken = {path.resolve() for path in paths(*inputs) if os.path.exists(path)}
    for path in paths(*files, outputs.report, outputs.charts, *outputs.export):
        if path.resolve() in taken:
            raise InputError(path, "it is an input or another output of this command", "Choose another name.")
        taken.add(path.resolve())
        if path in outputs.export:
            exports.check_export(path, network)
        elif path == outputs.charts:
            _check_chart_folder(path)
        else:
            check_writable(path)


def _check_chart_folder(path: Path) -> None:
    if path.is_file() or (path.suffix and not path.is_dir()):
        raise InputError(path, "--charts takes a folder", "Name one, and choose PNG or SVG with --chart-format.")
    check_writable(path / "chart" if path.is_dir() else path)


def write_design(outputs: Outputs, summary: Summary, assessment: Assessment, *shown: object) -> tuple[Path, ...]:
    """Write the exports of an assessed layout, and the report and charts, which draw the results `shown`."""
    if not outputs.any_wanted:
        return ()
    flows = Flows.of(assessment, outputs.product)
    return _write_with_flows(outputs, summary, flows, assessment.cost.mean, shown)


def write_replay(outputs: Outputs, summary: Summary, replay: Replay, *shown: object) -> tuple[Path, ...]:
    """Write the same for a run of the twin. Its exports have the flows that the layout plans."""
    if not outputs.any_wanted:
        return ()
    flows = Flows.planned(replay.setup.problem, replay.setup.plan).only(outputs.product)
    return _write_with_flows(outputs, summary, flows, None, shown)


def _write_with_flows(
    outputs: Outputs, summary: Summary, flows: Flows, total_cost: float | None, shown: Sequence[object]
) -> tuple[Path, ...]:
    summary = with_costing(summary, flows, total_cost)
    summary = replace(summary, listings=[listing.of_products(outputs.product) for listing in summary.listings])
    return write_files(outputs, summary, flows.problem.warnings(), flows, *shown)


def write_files(
    outputs: Outputs, summary: Summary, warnings: Sequence[str], flows: Flows | None, *shown: object
) -> tuple[Path, ...]:
    """Write each output that was asked for, and return their paths."""
    if outputs.report or outputs.charts:
        with phase(f"Drawing {outputs.report or outputs.charts}"):
            from dctwin.reports.outputs import pages  # Matplotlib is slow to import

            if outputs.report:
                pages.write_page(outputs.report, summary, warnings, outputs.product, *shown)
            if outputs.charts:
                pages.write_charts(outputs.charts, outputs.chart_format, outputs.product, *shown)
    for path in outputs.export:
        with phase(f"Writing {path}"):
            exports.export(path, summary, flows)
    return paths(outputs.report, outputs.charts, *outputs.export)


class LayoutFile:
    """A job saves its layout here as soon as it has one, and again with its estimate. NAME.bak predates the job."""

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
                assessment.problem.objective.key: assessment.value.mean,
            }
        write_text(self.path, layout_text(self.path, self.problem, layout, records), backup=not self.saved)
        self.saved = True
