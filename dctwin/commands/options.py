"""The flags, declared once so that they are the same on every command."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

NetworkName = Annotated[
    str, Argument(help="demo, an OR-Library name, a workbook, a folder of CSV files, or a .txt, .plc or .cfl file.")
]
LayoutFile = Annotated[Path, Option(help="A layout file.")]
Seed = Annotated[int, Option(help="Seed of all random numbers.")]
TimeLimit = Annotated[float | None, Option(help="Seconds for the search.")]
Iterations = Annotated[int | None, Option(help="Most iterations of the search.")]
Samples = Annotated[int | None, Option(help="Periods for the final estimate. [default: up to 10,000]")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object instead of the summary.")]
EvaluatorName = Annotated[str, Option(help="What prices a layout: flow, highs or twin.")]
CvarLevel = Annotated[float, Option(help="CVaR is the mean cost of the periods above this quantile.")]
DataDir = Annotated[Path | None, Option(help="Folder of the OR-Library files.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is already there.")]
Replications = Annotated[int | None, Option(help="Independent runs. [default: 20; stress: 10; --orders: 1]")]
Workers = Annotated[int | None, Option(min=1, help="Local worker processes.")]
Scheduler = Annotated[str | None, Option(help="Address of a Dask scheduler to run on.")]


@dataclass
class TableFlags:
    map: Annotated[
        list[str] | None, Option(help='Name a column or sheet: "sites.capacity=Max units", "lanes=Freight".')
    ] = None
    encoding: Annotated[str | None, Option(help="Code page of CSV files that are not Unicode, such as cp1252.")] = None
    decimal: Annotated[str | None, Option(help="Decimal mark, where it is ambiguous: point or comma.")] = None
    rate: Annotated[float | None, Option(help="Cost per unit and km, when there are no lane costs.")] = None
    road_factor: Annotated[float | None, Option(help="Road over great-circle distance.")] = None
    trust_coordinates: Annotated[bool, Option("--trust-coordinates", help="Accept points that look swapped.")] = False


@dataclass
class ModelFlags:
    policy: Annotated[str | None, Option(help="outsource, reassign (default) or, for exact, strict.")] = None
    kappa: Annotated[float | None, Option(help="κ, demand's SD over its mean. [default: own SD, else 0.2]")] = None
    max_regular: Annotated[int | None, Option(help="R, most regular sites a customer. [default: 2]")] = None
    rho: Annotated[float | None, Option(help="ρ, surcharge on a non-regular lane. [default: 0.2]")] = None
    gamma: Annotated[float | None, Option(help="γ, cost of outsourcing a unit. [default: derived]")] = None
    demand: Annotated[
        str | None, Option(help="lognormal, gamma, poisson, negative-binomial, bernoulli, scenarios or bootstrap.")
    ] = None
    correlation: Annotated[float | None, Option(help="Correlation between customers' demands, 0 to 1.")] = None
    single_source: Annotated[
        bool, Option("--single-source", help="One site a customer: --max-regular 1 --policy outsource.")
    ] = False
    force_open: Annotated[list[str] | None, Option(help="A site that must be open; repeatable.")] = None
    force_closed: Annotated[list[str] | None, Option(help="A site that must be closed; repeatable.")] = None
    min_open: Annotated[int | None, Option(help="Least number of open sites.")] = None
    max_open: Annotated[int | None, Option(help="Most open sites.")] = None
    max_distance: Annotated[float | None, Option(help="Longest usable lane.")] = None
    data_dir: DataDir = None
    plugin: Annotated[list[Path] | None, Option(help="Python file that adds events, dispatchers or demand.")] = None


@dataclass
class StoredFlags:
    network: Annotated[str | None, Option(help="The network, if the layout does not name it or it moved.")] = None
    allow_changed_network: Annotated[
        bool, Option("--allow-changed-network", help="Accept a network whose numbers have changed.")
    ] = False


@dataclass
class TwinFlags:
    events: Annotated[Path | None, Option(help="TOML file of events and operations.")] = None
    periods: Annotated[int | None, Option(help="Periods in a replication. [default: 26; stress: 6]")] = None
    dispatch: Annotated[str | None, Option(help="priced (default), greedy or batch.")] = None
    waves: Annotated[int | None, Option(help="Batches (default 1) or repricings (20) a period.")] = None
    holding_cost: Annotated[float | None, Option(help="Cost of a unit of safety stock a period.")] = None


@dataclass
class WindowFlags:
    period: Annotated[str | None, Option(help="Period of an order log: day, week (default) or month.")] = None
    first_day: Annotated[str | None, Option("--from", help="First day of the log to use, as 2024-01-31.")] = None
    last_day: Annotated[str | None, Option("--to", help="Last day of the log to use.")] = None
    date_order: Annotated[str | None, Option(help="dmy or mdy, where dates are ambiguous.")] = None


@dataclass
class WorkFlags:
    workers: Workers = None
    scheduler: Scheduler = None
    checkpoint: Annotated[Path | None, Option(help="Folder in which finished work is saved.")] = None
    resume: Annotated[bool, Option("--resume", help="Continue from --checkpoint.")] = False


@dataclass
class OutputFlags:
    report: Annotated[Path | None, Option(help="Write a self-contained HTML page.")] = None
    export: Annotated[
        list[Path] | None, Option(help="Write .xlsx, .csv, .geojson, .graphml or a folder of CSV files; repeatable.")
    ] = None
    json: AsJson = False
