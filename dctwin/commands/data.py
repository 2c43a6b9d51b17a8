"""Commands that make, check and list input."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dctwin.commands import options as o

_DESTINATION = "A .xlsx workbook, or a folder for CSV files."


def init(
    *, path: Annotated[Path, Argument(help=_DESTINATION)] = Path("network.xlsx"), overwrite: o.Overwrite = False
) -> None:
    """Write a filled template of a network."""
    from dctwin.reports.terminal import say
    from scenarios.io.tables.writer import check_destination, write_tables
    from scenarios.io.templates import starter_tables

    check_destination(path, overwrite)
    write_tables(path, starter_tables())
    say(f"Wrote {path}. Put in your own figures, then run: dctwin check {path}")


def check(
    *, network: o.NetworkName = "demo", json: o.AsJson = False, tables: o.TableFlags, model: o.ModelFlags
) -> None:
    """Say how a network's columns were understood and what is wrong."""
    from dctwin.commands import wiring
    from dctwin.reports.inputs import summarise_check
    from dctwin.reports.terminal import print_summary
    from scenarios.io.sources import read_source

    reading = read_source(network, model.data_dir, wiring.read_options(tables))
    print_summary(summarise_check(reading, wiring.problem_of(reading.network, model)), json)


def fit(
    *,
    orders: Annotated[Path, Argument(help="An order log: CSV or xlsx.")],
    out: Annotated[Path, Option(help=_DESTINATION)] = Path("fitted"),
    overwrite: o.Overwrite = False,
    json: o.AsJson = False,
    window: o.WindowFlags,
    sites: Annotated[int, Option(help="Propose this many candidate sites.")] = 0,
    capacity: Annotated[float | None, Option(help="Capacity of each proposed site a period.")] = None,
    fixed_cost: Annotated[float | None, Option(help="Fixed cost of each proposed site a period.")] = None,
    tables: o.TableFlags,
) -> None:
    """Build customers and their demand from an order log."""
    from dctwin.commands import wiring
    from dctwin.reports.inputs import summarise_fit
    from dctwin.reports.terminal import print_summary
    from scenarios.base.errors import InputError
    from scenarios.base.params import given
    from scenarios.io.orders import fitting
    from scenarios.io.orders.order_log import read_order_log
    from scenarios.io.tables.writer import check_destination, write_tables

    figures = given(capacity=capacity, fixed_cost=fixed_cost, rate=tables.rate, road_factor=tables.road_factor)
    proposal, span = fitting.Proposal().changed(sites=sites, **figures), wiring.window(window)
    if out.resolve() == orders.resolve():
        raise InputError(out, "it is the order log", "Choose another name.")
    check_destination(out, overwrite)
    fitted = fitting.fit(read_order_log(orders, span, wiring.read_options(tables, window.date_order)), span, proposal)
    write_tables(out, fitted.tables)
    print_summary(summarise_fit(fitted, span.period, out), json)


def generate(
    *,
    out: Annotated[Path, Option(help=_DESTINATION)] = Path("generated"),
    overwrite: o.Overwrite = False,
    sites: Annotated[int, Option(help="Candidate sites.")] = 50,
    customers: Annotated[int, Option(help="Customers.")] = 1000,
    open_share: Annotated[float, Option(help="Roughly what share of the sites demand needs.")] = 0.2,
    seed: o.Seed = 0,
) -> None:
    """Write a random geographic network of any size."""
    from dctwin.reports.terminal import say
    from scenarios.io.benchmarks import generate as generating
    from scenarios.io.tables.writer import check_destination, write_tables
    from scenarios.io.templates import generated_tables

    blueprint = generating.Blueprint().changed(sites=sites, customers=customers, open_share=open_share, seed=seed)
    check_destination(out, overwrite)
    write_tables(out, generated_tables(generating.generate(blueprint)))
    say(f"Wrote {out}")


def instances(*, data_dir: o.DataDir = None, json: o.AsJson = False) -> None:
    """List the OR-Library instances."""
    from dctwin.reports.inputs import summarise_instances
    from dctwin.reports.terminal import print_summary

    print_summary(summarise_instances(data_dir), json)
