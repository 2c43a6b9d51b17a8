"""This module lists the commands. It imports nothing of the product, so that listing them is instant."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    """A command runs the job of its name on the request `<Name>Request`.

    Attributes:
        module: the module of `dctwin.jobs` that has the job. It is None for `serve`, whose server is built on the
            commands, so that `cli.py` has to supply it.
        examples: arguments, each with what it is for.
        everyday: flags that help shows first, beside those that belong to no section.
        prints_json: whether it has a summary, and so a --json flag.
    """

    name: str
    module: str | None
    summary: str
    examples: Mapping[str, str]
    everyday: str = ""
    prints_json: bool = True
    shows_progress: bool = True


_TWIN_FLAGS = "--events --periods --replications --dispatch --seed --report"

COMMANDS = (
    Command(
        "serve",
        None,
        "Design and stress-test a network on a map, in the browser.",
        {"": "the demo", "network.xlsx --project study": "your own network, with scenarios kept in study/"},
        prints_json=False,
        shows_progress=False,
    ),
    Command(
        "optimise",
        "design",
        "Design a layout with SimILS and write it to best.json.",
        {
            "--report demo.html": "the demo, with a page to open",
            "network.xlsx --time-limit 60": "your own network, in a minute",
            "--current Paris,Berlin --why": "the saving against today, and the reasons",
            "network.xlsx --kappa 0.4 --max-open 3": "wilder demand, fewer sites",
            "cap124 --certify": "a benchmark, with a bound",
        },
        "--report --export --current --why --time-limit --seed --certify --policy --kappa --max-regular --gamma",
    ),
    Command(
        "evaluate",
        "design",
        "Estimate a layout's cost on fresh samples.",
        {
            "--layout best.json --kappa 0.5": "the same layout under wilder demand",
            "--sites Paris,Berlin": "two sites of the demo, at their best",
        },
        "--report --export --kappa --gamma",
    ),
    Command(
        "replay",
        "simulate",
        "Replay a layout order by order in the digital twin.",
        {"--layout best.json --report replay.html": "sampled orders", "--orders orders.csv": "your real orders"},
        f"{_TWIN_FLAGS} --orders",
    ),
    Command(
        "stress",
        "simulate",
        "Rank outages, surges and cost shocks by the damage they do.",
        {"--layout best.json --report stress.html": "the standard battery"},
        _TWIN_FLAGS,
    ),
    Command(
        "compare",
        "simulate",
        "Replay two layouts on common random numbers.",
        {"best.json safe.json --events examples/dc-outage.toml": "which copes better"},
        _TWIN_FLAGS,
    ),
    Command(
        "exact",
        "design",
        "Solve the deterministic model or the extensive form with HiGHS.",
        {"cap41 --kappa 0": "the proven optimum at certain demand"},
        "--report --policy --kappa --max-regular --gamma",
    ),
    Command(
        "sweep",
        "study",
        "Design again for each value of some settings, or in named cases.",
        {
            "--vary sites=3,4,5 --plot sweep.png": "how many sites",
            "--vary growth=0,0.2 --vary freight-factor=1,1.3": "a grid of four",
            "--cases examples/cases.toml --report cases.html": "side by side",
        },
        "--report --time-limit --seed",
    ),
    Command(
        "greenfield",
        "study",
        "Find the best places for some centres, with no candidates.",
        {"--sites 4 --out centres.csv": "for the demo's customers"},
        "--report",
    ),
    Command(
        "reproduce",
        "study",
        "Regenerate the paper's Tables 2-6 and Figures 2-4.",
        {"--only cap41": "one instance"},
    ),
    Command("init", "data", "Write a filled template of a network.", {"network.xlsx": "a workbook"}, prints_json=False),
    Command(
        "check",
        "data",
        "Say how a network's columns were understood and what is wrong.",
        {
            'network.xlsx --map "sites.capacity=Max units"': "name a column",
            "network.xlsx --write-mapping": "keep how it is read",
        },
        "--map --mapping --write-mapping",
    ),
    Command(
        "fit",
        "data",
        "Build customers and their demand from an order log.",
        {"orders.csv --sites 6 --rate 0.004": "with six proposed sites"},
        "--period --from --to --rate",
    ),
    Command(
        "generate",
        "data",
        "Write a random geographic network of any size.",
        {"--sites 100 --customers 2000": "a large one"},
        prints_json=False,
    ),
    Command("instances", "data", "List the OR-Library instances.", {"": "and whether each is here"}, "--data-dir"),
)
COMMANDS_BY_NAME = {command.name: command for command in COMMANDS}
