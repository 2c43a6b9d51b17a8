"""These jobs make, check and list input."""

from pathlib import Path

from dctwin.jobs import unused_options
from dctwin.jobs.answers import Answer, job, paths
from dctwin.jobs.loading import read_problem
from dctwin.jobs.mappings import how_to_apply, mapping_destination, saving_draft
from dctwin.jobs.requests import CheckRequest, FitRequest, GenerateRequest, InitRequest, InstancesRequest
from dctwin.jobs.site_lists import is_file
from dctwin.jobs.unused_options import note_unused
from dctwin.reports.summaries import inputs
from scenarios.base.errors import InputError
from scenarios.base.progress import phase
from scenarios.design.problem import Problem
from scenarios.io.benchmarks import generate as generating
from scenarios.io.files import write_text
from scenarios.io.log_source import read_log
from scenarios.io.mapping_file import with_mapping_file
from scenarios.io.mapping_writer import log_mapping, network_mapping
from scenarios.io.orders import fitting
from scenarios.io.orders.fitting import Fit
from scenarios.io.site_list import SiteList, read_site_list
from scenarios.io.tables.writer import check_destination, write_tables
from scenarios.io.templates import chain_starter_tables, cleaned_tables, starter_tables
from scenarios.model.network import Network


@job
def init(request: InitRequest) -> Answer[None]:
    """Write a small network for the user to fill with their own figures."""
    check_destination(request.path, request.overwrite)
    write_tables(request.path, chain_starter_tables() if request.chain else starter_tables())
    return Answer(None, None, (request.path,), f"Put in your own figures, then run: dctwin check {request.path}")


@job
def check(request: CheckRequest) -> Answer[Problem]:
    """Read a network, say how it was understood, and write it in that form if asked."""
    mapping_path = mapping_destination(request, request.network)
    with saving_draft(mapping_path):
        reading, problem = read_problem(request)
    if request.out:
        if request.out.resolve() == Path(problem.network.source or "").resolve():
            raise InputError(request.out, "it is the network itself", "Choose another name.")
        check_destination(request.out, request.overwrite)
        write_tables(request.out, cleaned_tables(reading, problem.settings))
    if mapping_path:
        write_text(mapping_path, network_mapping(reading).text, backup=True)
    written = paths(request.out, mapping_path)
    return Answer(
        problem, inputs.summarise_check(reading, problem), written, how_to_apply(mapping_path, request.network)
    )


def _todays_sites(request: FitRequest) -> SiteList | None:
    """Return the sites of --current: those in a file, or names between semicolons or else commas."""
    current = request.proposal.current
    if not current:
        return None
    if len(current) == 1 and is_file(current[0]):
        return read_site_list(Path(current[0]), request.reading, request.window.period)
    names = []
    for text in current:
        names += text.split(";" if ";" in text else ",")
    return SiteList.of_names(names)


@job
def fit(request: FitRequest) -> Answer[Fit]:
    """Build a network from an order log, and write its tables."""
    if request.out.resolve() == request.orders.resolve():
        raise InputError(request.out, "it is the order log", "Choose another name.")
    check_destination(request.out, request.overwrite)
    mapping_path = mapping_destination(request, request.orders)
    today = _todays_sites(request)
    with saving_draft(mapping_path):
        log = read_log(request.orders, request.window, request.reading, locate=True)
    options = with_mapping_file(request.orders, request.reading, is_log=True).options
    unused_options.check_window(request.window, log)
    unused_options.check_reading(request.reading, None, log)
    if not (request.proposal.sites or today):
        why = "no sites are proposed. Add --sites N"
        note_unused(request.proposal.supplied, ["capacity", "fixed_cost"], why, needs=["--sites"])
    with phase("Fitting"):
        fitted = fitting.fit(log, request.window, request.proposal, options, today)
    with phase(f"Writing {request.out}"):
        write_tables(request.out, fitted.tables)
    if mapping_path:
        write_text(mapping_path, log_mapping(log, request.window, options).text, backup=True)
    summary = inputs.summarise_fit(fitted, request.window.period, request.out)
    return Answer(fitted, summary, paths(mapping_path), how_to_apply(mapping_path, request.orders))


@job
def generate(request: GenerateRequest) -> Answer[Network]:
    """Write a random network."""
    check_destination(request.out, request.overwrite)
    with phase(f"Generating {request.out}"):
        network = generating.generate(request.blueprint)
        write_tables(request.out, generating.generated_tables(request.blueprint))
    return Answer(network, None, (request.out,))


@job
def instances(request: InstancesRequest) -> Answer[None]:
    """List the OR-Library instances, and whether each is on this machine."""
    return Answer(None, inputs.summarise_instances(request.data_dir))
