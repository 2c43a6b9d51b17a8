"""A request says what a job is asked to do. Flags, help, forms and the reference page all derive from these classes.

This module imports no solver, so that help is quick.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from optimiser.params import Budget, CvarLevel, Exact, Goal, Samples, Search
from scenarios.base.params import Flag, Params, Seed, about
from scenarios.io.options import Blueprint, Proposal, ReadOptions, Window
from scenarios.model.settings import SELLING, STUDY, Settings
from twin.studies.run import Run

# The headings under which help and forms group the options.
MODEL = "Model"
SEARCH = "Search"
RISK = "Risk and certificates"
TWIN = "The twin"
ORDERS = "Order log"
OUTPUT = "Output"
INPUT = "Reading input"
WORK = "Workers and checkpoints"
SECTIONS = (MODEL, STUDY.section, SELLING.section, SEARCH, RISK, TWIN, ORDERS, OUTPUT, INPUT, WORK)

LayoutIn = Annotated[Path, about("A layout file; or sites as Paris,Berlin, a file that lists them, or the word today.")]
OneLayout = Annotated[LayoutIn, Flag(names=("--layout", "--sites"))]
Why = Annotated[bool, about("Also say what closing or opening each site would cost, by a search for each."), STUDY]
LayoutOut = Annotated[Path, about("Where the layout goes. A previous file is kept as NAME.bak.")]
Destination = Annotated[Path, about("A .xlsx workbook, or a folder for CSV files.")]
Overwrite = Annotated[bool, about("Replace what is already there.")]
DataDir = Annotated[Path | None, about("Folder of the OR-Library files."), Flag(section=INPUT)]
Plugins = Annotated[
    tuple[Path, ...],
    about("Python file that adds events, dispatchers, demand models, solvers or extensions."),
    Flag(section=INPUT),
]
HoldoutShare = Annotated[
    float | None,
    about("Set this share of the history's latest periods aside, and report the cost on them.", gt=0, lt=1),
    Flag(section=MODEL),
]
EvaluatorName = Annotated[
    str | None,
    about("What judges a layout: flow, upstream, highs or twin."),
    Flag(default="the fastest exact one", section=SEARCH),
]


class Outputs(Params):
    """These options name the files, besides the layout, in which a result is shown."""

    report: Annotated[Path | None, about("Write a self-contained HTML page.")] = None
    export: Annotated[tuple[Path, ...], about("Write .xlsx, .csv, .geojson, .graphml or a folder of CSV files.")] = ()
    charts: Annotated[Path | None, about("Save each map and chart of the report in this folder.")] = None
    chart_format: Annotated[Literal["png", "svg", "pdf"], about("The format of --charts.")] = "png"
    product: Annotated[
        tuple[str, ...], about("Show only this product's flows and stock in the report and exports.")
    ] = ()

    @property
    def any_wanted(self) -> bool:
        return bool(self.report or self.export or self.charts)


class Work(Params):
    """These options say where tasks run, and where finished ones are saved."""

    workers: Annotated[int | None, about("Local worker processes.", ge=1), Flag(default="all cores, if that pays")] = (
        None
    )
    scheduler: Annotated[str | None, about("Address of a Dask scheduler to run on.")] = None
    checkpoint: Annotated[Path | None, about("Folder in which finished work is saved.")] = None
    resume: Annotated[bool, about("Continue from --checkpoint.")] = False


class WorldOptions(Params):
    """These options describe the world in which the twin replays a layout."""

    events: Annotated[Path | None, about("TOML file of events and operations.")] = None
    holding_cost: Annotated[float | None, about("Cost of holding a unit of stock a period.", ge=0)] = None


OutputsSection = Annotated[Outputs, Flag(section=OUTPUT)]
WorkSection = Annotated[Work, Flag(section=WORK)]
WorldSection = Annotated[WorldOptions, Flag(section=TWIN)]
RunSection = Annotated[Run, Flag(section=TWIN)]
EvaluatorRunSection = Annotated[Run, Flag(section=TWIN, without=("replications", "seed"))]
WindowSection = Annotated[Window, Flag(section=ORDERS)]


class Request(Params):
    """This is the base of all requests."""


class ProblemRequest(Request):
    """This request names a problem. Only the `settings` that are given override the network's or the layout file's.

    Attributes:
        compares_with_today: whether the job sets its design against today's sites, where those are known.
        takes_two_layouts: whether it has a second layout, to which a flag may apply although the first ignores it.
    """

    compares_with_today: ClassVar[bool] = True
    takes_two_layouts: ClassVar[bool] = False

    settings: Annotated[Settings, Flag(section=MODEL)] = Settings()
    single_source: Annotated[
        bool, about("One site a customer: --max-regular 1 --policy outsource."), Flag(section=MODEL)
    ] = False
    reading: Annotated[ReadOptions, Flag(section=INPUT, without=("date_order",))] = ReadOptions()
    data_dir: DataDir = None
    plugin: Plugins = ()

    @property
    def varied(self) -> Mapping[str, tuple[str, ...]]:
        """Return the settings that the job runs at several values, each with those values."""
        return {}


class NetworkRequest(ProblemRequest):
    """This request starts from a network."""

    network: Annotated[
        str,
        about("demo, demo-chain, an OR-Library name, a workbook, a folder or zip of tables, or a benchmark file."),
        Flag(positional=True),
    ] = "demo"


class StoredRequest(ProblemRequest):
    """This request starts from a layout: a file, which names its network, or a list of sites."""

    network: Annotated[
        str | None, about("The network, if the layout does not name it or it moved."), Flag(section=INPUT)
    ] = None
    allow_changed_network: Annotated[
        bool, about("Accept a network whose numbers have changed."), Flag(section=INPUT)
    ] = False
    outputs: OutputsSection = Outputs()

    @property
    def search_seed(self) -> int:
        """Return the seed of the search that chooses regular sites for a list of sites."""
        return 0

    @property
    def designs_again(self) -> bool:
        """Return whether the job also searches for other layouts, so that the rules on sites matter."""
        return False


class OptimiseRequest(NetworkRequest):
    """This request asks the search for a layout."""

    out: LayoutOut = Path("best.json")
    holdout: HoldoutShare = None
    outputs: OutputsSection = Outputs()
    search: Annotated[Search, Flag(section=SEARCH)] = Search()
    evaluator: EvaluatorName = None
    why: Why = False
    goal: Annotated[Goal, Flag(section=RISK)] = Goal()
    frontier: Annotated[
        bool, about("Also list the cost-against-risk frontier, in up to the time limit again."), Flag(section=RISK)
    ] = False
    certify: Annotated[bool, about("Also bound the distance from optimal."), Flag(section=RISK)] = False
    certify_time: Annotated[float, about("Seconds for --certify.", ge=0.01), Flag(section=RISK)] = 30.0
    world: WorldSection = WorldOptions()
    run: EvaluatorRunSection = Run()
    work: WorkSection = Work()


class EvaluateRequest(StoredRequest):
    """This request asks for a layout's expected cost or profit."""

    layout: OneLayout = Path("best.json")
    out: Annotated[Path | None, about("Write the layout here, as when sites were listed."), Flag(section=OUTPUT)] = None
    why: Why = False
    holdout: HoldoutShare = None
    samples: Samples = None
    seed: Seed = 0
    cvar_level: CvarLevel = 0.95
    evaluator: Annotated[EvaluatorName, Flag(default="the fastest exact one")] = None
    world: WorldSection = WorldOptions()
    run: EvaluatorRunSection = Run()

    @property
    def search_seed(self) -> int:
        return self.seed

    @property
    def designs_again(self) -> bool:
        return self.why


class ExactRequest(NetworkRequest):
    """This request asks the MIP solver for a layout."""

    out: LayoutOut = Path("best.json")
    holdout: HoldoutShare = None
    outputs: OutputsSection = Outputs()
    exact: Annotated[Exact, Flag(without=("warm_start",))] = Exact()


class TwinRequest(StoredRequest):
    """This request runs a layout in the twin."""

    compares_with_today: ClassVar[bool] = False

    world: WorldSection = WorldOptions()
    run: RunSection = Run()
    work: WorkSection = Work()

    @property
    def search_seed(self) -> int:
        return self.run.seed


class ReplayRequest(TwinRequest):
    """This request asks for a replay of sampled or real orders."""

    layout: OneLayout = Path("best.json")
    shipment_log: Annotated[
        Path | None,
        about("Stream every shipment to this CSV file."),
        Flag(names=("--shipment-log", "--order-log"), section=OUTPUT),
    ] = None
    orders: Annotated[
        Path | None, about("Replay this log of real orders instead of sampling."), Flag(section=ORDERS)
    ] = None
    window: WindowSection = Window()
    reading: Annotated[ReadOptions, Flag(section=INPUT)] = ReadOptions()


class StressRequest(TwinRequest):
    """This request asks for the damage that each of some shocks does to a layout."""

    layout: OneLayout = Path("best.json")


class CompareRequest(TwinRequest):
    """This request asks for two layouts to be replayed on the same orders."""

    takes_two_layouts: ClassVar[bool] = True

    first: Annotated[LayoutIn, Flag(positional=True)]
    second: Annotated[Path, about("Another layout of the same network, or other sites."), Flag(positional=True)]


class SweepRequest(NetworkRequest):
    """This request asks for a design at each value of some settings."""

    compares_with_today: ClassVar[bool] = False

    vary: Annotated[
        dict[str, tuple[str, ...]],
        about("NAME=V1,V2 for sites, growth, kappa or another setting, for safety-stock, or service=250=0.7,0.8."),
    ] = Field(default_factory=dict)
    cases: Annotated[Path | None, about("TOML file of named cases, each with the settings that it changes.")] = None
    skip_regret: Annotated[bool, about("Do not price each design in the other cases.")] = False
    outputs: Annotated[Outputs, Flag(section=OUTPUT, without=("export", "product"))] = Outputs()
    out: Annotated[Path | None, about("Write the table to this .csv or .xlsx file.")] = None
    plot: Annotated[Path | None, about("Draw it in this .png, .svg or .pdf file.")] = None
    search: Annotated[Search, Flag(section=SEARCH, without=("variant", "stall", "starts", "tune_safety_stock"))] = (
        Search()
    )
    world: WorldSection = WorldOptions()
    run: RunSection = Run()
    work: WorkSection = Work()

    @property
    def varied(self) -> Mapping[str, tuple[str, ...]]:
        return self.vary

    @field_validator("vary", mode="before")
    @classmethod
    def _split(cls, vary: Any) -> Any:
        """Spell each name as its setting does, and split its values at the commas."""
        if not isinstance(vary, Mapping):
            return vary
        split = {}
        for name, values in vary.items():
            setting = "max_regular" if name == "R" else name.replace("-", "_")
            split[setting] = [value.strip() for value in values.split(",")] if isinstance(values, str) else values
        return split


class GreenfieldRequest(Request):
    """This request asks for the best places for some centres, with no candidates."""

    customers: Annotated[
        str,
        about("A network, a table of customers, an order log, or a text file of rows of x, y and weight."),
        Flag(positional=True),
    ] = "demo"
    sites: Annotated[
        int, about("How many centres to place.", ge=1), Flag(names=("--sites", "--centres", "--centers"))
    ] = 3
    out: Annotated[Path | None, about("Write them to this .csv or .xlsx table of sites, for --add-sites.")] = None
    capacity: Annotated[float | None, about("Capacity of each in that table.", gt=0)] = None
    fixed_cost: Annotated[float | None, about("Fixed cost of each in that table.", ge=0)] = None
    time_limit: Annotated[float, about("Seconds after which the search ends.", gt=0)] = 60.0
    seed: Seed = 0
    outputs: Annotated[Outputs, Flag(section=OUTPUT, without=("product",))] = Outputs()
    reading: Annotated[
        ReadOptions, Flag(section=INPUT, without=("format", "rate", "road_factor", "add_sites", "currency", "unit"))
    ] = ReadOptions()


class ReproduceRequest(Request):
    """This request asks for the paper's tables and figures."""

    out: Annotated[Path, about("Folder for the results. Running again resumes.")] = Path("reproduction")
    only: Annotated[tuple[str, ...], about("Limit the study to this instance.")] = ()
    budget: Budget = Budget()
    data_dir: DataDir = None
    work: Annotated[Work, Flag(section=WORK, without=("checkpoint", "resume"))] = Work()


class ServeRequest(Request):
    """This request asks for the page in the browser."""

    network: Annotated[
        str | None,
        about("The network to show, in any form that optimise takes, or an order log."),
        Flag(positional=True, default="demo"),
    ] = None
    project: Annotated[Path, about("Folder for uploads, designs and scenarios.")] = Path("dctwin-project")
    port: Annotated[int, about("Port on 127.0.0.1.", ge=0, le=65_535), Flag(default="any free one")] = 0
    no_browser: Annotated[bool, about("Only print the address.")] = False
    data_dir: DataDir = None
    plugin: Plugins = ()


class InitRequest(Request):
    """This request asks for a filled template of a network."""

    path: Annotated[Destination, Flag(positional=True)] = Path("network.xlsx")
    chain: Annotated[bool, about("With suppliers, products and sizes.")] = False
    overwrite: Overwrite = False


BESIDE_THE_DATA = Path("beside-the-data")
WriteMapping = Annotated[
    Path | None,
    about("Save how the input was read, as a mapping to edit and keep: beside the data, or in this .toml file."),
    Flag(alone=str(BESIDE_THE_DATA)),
]


class CheckRequest(NetworkRequest):
    """This request asks how a network is understood."""

    out: Annotated[Path | None, about("Write the network as it was understood: a .xlsx workbook, or a folder.")] = None
    overwrite: Overwrite = False
    write_mapping: WriteMapping = None


class FitRequest(Request):
    """This request asks for a network that is fitted to an order log."""

    orders: Annotated[Path, about("An order log: CSV, a workbook or Parquet, also packed."), Flag(positional=True)]
    out: Destination = Path("fitted")
    overwrite: Overwrite = False
    proposal: Proposal = Proposal()
    window: WindowSection = Window()
    reading: Annotated[ReadOptions, Flag(section=INPUT, without=("format", "add_sites"))] = ReadOptions()
    write_mapping: WriteMapping = None


class GenerateRequest(Request):
    """This request asks for a random network."""

    out: Destination = Path("generated")
    overwrite: Overwrite = False
    blueprint: Blueprint = Blueprint()


class InstancesRequest(Request):
    """This request asks for the list of OR-Library instances."""

    data_dir: DataDir = None
