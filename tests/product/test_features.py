"""Every command, in each of its main modes, on a network with each feature.

A pair either gives the figure that was worked out by hand, or is listed in `REFUSED` and gives a clear error.
"""

import csv
import json
import runpy
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import feature_cases
import pytest
from feature_cases import CASES, Case
from served import served
from typer.testing import CliRunner

import cli
import dctwin
from dctwin.commands.catalogue import COMMANDS

PLUGIN = Path(feature_cases.__file__).with_name("feature_plugin.py")
SEARCH = ("--iterations", 1, "--samples", 200)
SAMPLING_ERROR = 0.02  # of an expected figure on those samples
DISPATCH_ERROR = 0.02  # of a short replay that steers towards a limit on flow
CONTEST_LOSS = 0.15  # that live dispatch may add where orders compete for capacity

COMMANDS_WITHOUT_A_NETWORK = {"init", "fit", "generate", "instances", "reproduce"}


@dataclass(frozen=True)
class Refusal:
    """These modes refuse these cases, with an error that holds these words."""

    modes: list[str]
    cases: list[str]
    words: str
    reason: str


class RefusedError(Exception):
    """A command ended as it does on bad input, with this message."""


def run_command(*arguments):
    """Run a command in this process, and return its JSON."""
    result = CliRunner().invoke(cli.app, [*map(str, arguments), "--json"], catch_exceptions=False)
    if result.exit_code == 2 and not result.stdout:
        raise RefusedError(result.stderr)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def load_plugin():
    runpy.run_path(str(PLUGIN))


MODES: dict[str, Callable[["Trial"], None]] = {}


def mode(name):
    """Register a check under the name of a command, followed by what sets this mode apart."""

    def add(check):
        MODES[name] = check
        return check

    return add


@dataclass(frozen=True)
class Trial:
    """A trial runs commands on one case. Its network is in `net`, and its optimal layout in `layout.json`."""

    case: Case

    def json(self, command, *flags):
        """Run a command with the plugin loaded, and return what it prints. A layout must recall its extension."""
        if self.case.extension and "layout.json" not in flags[:2]:
            flags += ("--extension", self.case.extension)
        return run_command(command, *flags, "--plugin", PLUGIN)

    def optimise(self, *flags):
        return self.json("optimise", "net", *SEARCH, *flags)

    def twin(self, command, *flags, events=""):
        """Run a command of the twin on the optimal layout, with this text as the events file."""
        if events:
            Path("events.toml").write_text(events)
            flags += ("--events", "events.toml")
        layouts = ("layout.json", "layout.json") if command == "compare" else ("--layout", "layout.json")
        length = ("--periods", 4 if command == "stress" else 12, "--replications", 1, "--workers", 1)
        return self.json(command, *layouts, *length, *flags)

    def value(self, printed):
        return printed[f"expected_{self.case.objective}"]

    def loss(self, value, best):
        """Return the share by which a cost or profit is worse than the best."""
        return (best - value) / best if self.case.objective == "profit" else (value - best) / best

    def optimum(self):
        """Return the optimum, with the tolerance of an estimate of it."""
        return pytest.approx(self.case.optimum, rel=SAMPLING_ERROR if self.case.is_random else 1e-4)

    def check_design(self, printed):
        assert printed["open"] == self.case.sites.split()
        assert self.value(printed) == self.optimum()

    def check_hindsight(self, printed):
        """Check that hindsight knows the feature, and that the replay does not beat it."""
        name = f"hindsight_{self.case.objective}"
        hindsight = printed["totals"][name]["mean"]
        assert self.loss(self.value(printed), hindsight) >= -1e-6
        if not self.case.is_random:
            assert hindsight == pytest.approx(self.case.hindsight or self.case.optimum)
        elif "periods" in printed:
            seen = {round(period[name]["mean"], 4) for period in printed["periods"]}
            assert len(seen) > 1
            assert seen <= set(self.case.period_values or seen)

    def check_live(self, value, totals, slack=0.0):
        """Check that a replay on certain demand comes near the optimum, and the totals near theirs."""
        if self.case.is_random:
            return
        error = slack + (DISPATCH_ERROR if self.case.hindsight else 1e-6)
        assert -error <= self.loss(value, self.case.optimum) <= error + CONTEST_LOSS * self.case.contested
        found = {name: totals[name]["mean"] for name in self.case.totals}
        assert found == pytest.approx(self.case.totals, rel=error)

    def check_replay(self, printed):
        self.check_hindsight(printed)
        self.check_live(self.value(printed), printed["totals"])

    def check_replay_with_stock_or_waiting(self, printed):
        """Check a replay whose stock or backorders move some costs between periods, and add some of their own."""
        totals = printed["totals"]
        own_costs = sum(totals[f"{name}_cost"]["mean"] for name in ("holding", "backorder", "closing"))
        value = self.value(printed) + (own_costs if self.case.objective == "profit" else -own_costs)
        self.check_live(value, totals, slack=0.05)


@mode("optimise")
def optimise(trial):
    trial.check_design(trial.optimise())


@mode("optimise --starts")
def optimise_from_two_starts_and_resume(trial):
    flags = ("--starts", 2, "--workers", 1, "--checkpoint", "kept")
    trial.check_design(trial.optimise(*flags))
    trial.check_design(trial.optimise(*flags, "--resume"))


@mode("optimise --certify")
def certify(trial):
    printed = trial.optimise("--certify", "--certify-time", 1)
    bound = printed["upper_bound" if trial.case.objective == "profit" else "lower_bound"]
    assert -1e-6 <= trial.loss(trial.case.optimum, bound) <= 0.1


@mode("optimise --why")
def explain(trial):
    # No design that forces a site the other way may be better, as one that ignored the feature could be.
    printed = trial.optimise("--why", "--workers", 1)
    trial.check_design(printed)
    assert {"A", "B"} <= {reason["site"] for reason in printed["why"]}
    assert all(reason["extra_cost"]["mean"] >= -1e-6 for reason in printed["why"] if reason["extra_cost"])


@mode("optimise --variant paper")
def optimise_as_published(trial):
    # The published search is a weaker one, which may miss the optimum where there is risk or capacity is short.
    printed = trial.optimise("--variant", "paper")
    if trial.case.is_random or trial.case.contested:
        assert trial.loss(trial.value(printed), trial.case.optimum) >= -SAMPLING_ERROR * trial.case.is_random - 1e-6
    else:
        trial.check_design(printed)


@mode("optimise --objective cvar")
def optimise_for_risk(trial):
    printed = trial.optimise("--objective", "cvar", "--cvar-weight", 0.01)
    trial.check_design(printed)
    if trial.case.is_random:
        assert printed["cvar"] == pytest.approx(max(trial.case.period_values or [printed["cvar"]]), rel=0.01)
        assert printed["cvar"] > trial.case.optimum
    else:
        assert printed["cvar"] == trial.optimum()


@mode("optimise --evaluator highs")
def optimise_by_lp(trial):
    trial.check_design(trial.optimise("--evaluator", "highs"))


@mode("optimise --evaluator of a plugin")
def optimise_by_a_plugins_solver(trial):
    trial.check_design(trial.optimise("--evaluator", "transport-lp"))


@mode("optimise --evaluator twin")
def optimise_in_the_twin(trial):
    Path("events.toml").write_text("[operations]\norders = 1")
    printed = trial.optimise("--evaluator", "twin", "--events", "events.toml", "--dispatch", "batch", "--samples", 40)
    assert printed["open"] == trial.case.sites.split()
    assert trial.value(printed) == pytest.approx(
        trial.case.optimum, rel=0.1 if trial.case.is_random else DISPATCH_ERROR
    )


@mode("optimise --tune-safety-stock")
def tune_buffers(trial):
    """Stock is so dear here that none is worth holding."""
    Path("events.toml").write_text("[operations]\norders = 1\nholding_cost = 100")
    twin = ("--evaluator", "twin", "--events", "events.toml", "--dispatch", "greedy", "--periods", 2)
    printed = trial.optimise(*twin, "--tune-safety-stock", "--samples", 40, "--iterations", 0)
    assert printed["safety_stock"] == dict.fromkeys(printed["open"], 0)


@mode("optimise --report --export")
def report_and_export(trial):
    printed = trial.optimise("--report", "page.html", "--export", "sheets", "--export", "flows.graphml")
    assert f"{trial.value(printed):.2f}" in Path("page.html").read_text(encoding="utf-8")
    for sheet in ("costs", "flows", "cost_to_serve"):
        with open(f"sheets/{sheet}.csv", encoding="utf-8-sig") as file:
            total = sum(float(row["Cost"]) for row in csv.DictReader(file))
        assert total == pytest.approx(printed["expected_cost"]), sheet


@mode("evaluate")
def evaluate(trial):
    trial.check_design(trial.json("evaluate", "--layout", "layout.json", "--samples", 200))


@mode("evaluate --sites")
def evaluate_listed_sites(trial):
    sites = trial.case.sites.replace(" ", ",")
    trial.check_design(trial.json("evaluate", "--network", "net", "--sites", sites, "--samples", 200))


@mode("exact")
def solve_exactly(trial):
    printed = trial.json("exact", "net", "--scenarios", 40, "--samples", 200)
    trial.check_design(printed)
    assert printed["objective"] == pytest.approx(trial.case.optimum, rel=0.05 if trial.case.is_random else 1e-4)


@mode("sweep")
def sweep(trial):
    (point,) = trial.json("sweep", "net", "--vary", "growth=0", *SEARCH, "--workers", 1)["points"]
    assert point["open"] == trial.case.sites.split()
    assert point[trial.case.objective]["mean"] == trial.optimum()


@mode("check --out")
def check_and_write_back(trial):
    trial.json("check", "net", "--out", "understood")
    trial.check_design(trial.json("exact", "understood", "--scenarios", 40, "--samples", 200))


@mode("greenfield")
def place_a_centre(trial):
    # It reads only the customers, and goes where most demand is.
    assert run_command("greenfield", "net", "--sites", 1)["weighted_distance"] == pytest.approx(8 * 10, rel=1e-3)


@mode("serve")
def search_on_the_page(trial):
    load_plugin()
    with served("net") as client:
        if trial.case.extension:
            client.set("model", extension=trial.case.extension)
        status = client.set("search", iterations="1", samples="200").do("search").text("status")
        if "Optimising failed" in status:
            raise RefusedError(status)
        headline = client.figures[0]
    assert float(headline.split()[0]) == trial.optimum()


@mode("replay --dispatch priced")
def replay_priced(trial):
    trial.check_replay(trial.twin("replay", "--dispatch", "priced", "--waves", 2))


@mode("replay --dispatch greedy")
def replay_greedy(trial):
    trial.check_replay(trial.twin("replay", "--dispatch", "greedy"))


@mode("replay --dispatch batch")
def replay_batch(trial):
    # One wave is the recourse, so only a limit on flow sets it apart from hindsight.
    printed = trial.twin("replay", "--dispatch", "batch")
    trial.check_replay(printed)
    if not trial.case.hindsight:
        assert printed["dispatch_cost"]["mean"] == pytest.approx(0, abs=1e-6)


@mode("replay --dispatch of a plugin")
def replay_with_a_plugins_dispatcher(trial):
    trial.check_replay(trial.twin("replay", "--dispatch", "cheapest"))


@mode("replay, for the causes of dispatch cost")
def split_dispatch_cost(trial):
    printed = trial.twin("replay", "--dispatch", "greedy")
    causes = [cause["mean"] for cause in printed["dispatch_cost_by_cause"].values()]
    assert None not in causes
    assert sum(causes) == pytest.approx(printed["dispatch_cost"]["mean"], abs=1e-6)


@mode("replay --orders")
def replay_an_order_log(trial):
    # In each of two weeks, every customer orders its mean demand.
    lines = ["date,customer,product,quantity"]
    with open("net/customers.csv", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            for day in (1, 14):
                lines.append(f"2024-01-{day:02},{row['customer']},{row.get('product', '')},{row['demand']}")
    Path("orders.csv").write_text("\n".join(lines))
    printed = trial.json("replay", "--layout", "layout.json", "--orders", "orders.csv", "--dispatch", "greedy")
    assert printed["totals"]["units"]["mean"] == pytest.approx(trial.case.totals.get("units", 20))
    if not trial.case.is_random:
        trial.check_hindsight(printed)


@mode("replay --report --export --shipment-log")
def export_a_replay(trial):
    outputs = ("--report", "page.html", "--export", "sheets", "--shipment-log", "log.csv")
    printed = trial.twin("replay", "--dispatch", "greedy", *outputs)
    assert f"{trial.value(printed):.2f}" in Path("page.html").read_text(encoding="utf-8")
    with open("log.csv", encoding="utf-8") as file:
        logged = sum(float(row["quantity"]) for row in csv.DictReader(file))
    assert logged == pytest.approx(12 * printed["totals"]["units"]["mean"], rel=1e-4)
    assert Path("sheets/summary.csv").exists()


@mode("replay with buffers")
def replay_with_buffers(trial):
    events = "[operations]\nsafety_stock = 0.02\nholding_cost = 0.1"
    printed = trial.twin("replay", "--dispatch", "greedy", events=events)
    assert any(site["stock"]["mean"] + site["from_stock"]["mean"] > 0 for site in printed["sites"].values())
    assert printed["dispatch_cost"]["mean"] >= -1e-6
    trial.check_replay_with_stock_or_waiting(printed)


@mode("replay with backorders")
def replay_with_backorders(trial):
    # The open sites are down for a moment, and the orders of that moment wait.
    outage = f'[[event]]\ntype = "outage"\nsites = {trial.case.sites.split()}\nstart = 2.25\nduration = 0.25'
    printed = trial.twin("replay", "--dispatch", "greedy", events=f"[operations]\nbackorder_cost = 0.1\n{outage}")
    assert printed["totals"]["backorder_cost"]["mean"] > 0 or trial.case.is_random
    assert printed["dispatch_cost"]["mean"] >= -1e-6
    trial.check_replay_with_stock_or_waiting(printed)


@mode("replay with inventory")
def replay_with_inventory(trial):
    events = "[operations]\nholding_cost = 0.01\nbackorder_cost = 1\n[inventory]\nlead_time = 1"
    printed = trial.twin("replay", "--warm-up", 4, "--waves", 2, events=events)
    assert any(row["shipped"]["mean"] > 0 for row in printed["stock"])
    trial.check_replay_with_stock_or_waiting(printed)


@mode("stress")
def stress(trial):
    printed = trial.twin("stress", "--dispatch", "greedy", events="[operations]\norders = 4")
    damage = {shock["name"]: shock["damage"]["mean"] for shock in printed["shocks"]}
    assert {f"{site} down" for site in trial.case.sites.split()} <= set(damage)
    assert damage["lanes +25%"] > 0 or trial.case.hindsight or trial.case.is_random
    trial.check_hindsight(printed)


@mode("compare")
def compare(trial):
    printed = trial.twin("compare", "--dispatch", "greedy")
    trial.check_replay(printed["second"])
    assert printed["differences"][trial.case.objective]["mean"] == 0


CHAINS = [name for name, case in CASES.items() if {"suppliers", "products", "sizes"} & set(case.tables)]
REFUSED = [
    Refusal(
        [name for name in MODES if name.startswith(("optimise", "sweep", "serve"))],
        ["strict"],
        "strict",
        "Only an exact model can promise that nothing is outsourced.",
    ),
    Refusal(
        ["optimise --variant paper"],
        [*CHAINS, "service", "profit", "response", "price steps", "flow constraint", "cost term"],
        "the paper's search cannot handle",
        "The published algorithm is kept as it was published.",
    ),
    Refusal(
        ["optimise --evaluator of a plugin"],
        CHAINS,
        "TransportLP cannot handle a supply chain",
        "The plugin does not say that it handles chains.",
    ),
]


@pytest.fixture(autouse=True)
def registries_restored(monkeypatch):
    for registry in (dctwin.dispatchers, dctwin.recourse_solvers, dctwin.extensions):
        monkeypatch.setattr(registry, "entries", dict(registry.entries))


@pytest.fixture(autouse=True)
def few_replications(monkeypatch):
    # The search gives a slow evaluator its smallest samples.
    monkeypatch.setattr(dctwin.TwinEvaluator, "slowdown", 10**6)


@pytest.fixture(scope="module")
def prepared():
    """Return the folder of each case that has been written and solved so far."""
    return {}


@pytest.fixture
def trial(case, prepared, tmp_path_factory):
    trial = Trial(CASES[case])
    if case in prepared:
        shutil.copytree(prepared[case], ".", dirs_exist_ok=True)
        return trial
    trial.case.write(Path("net"))
    trial.json("exact", "net", "--scenarios", 40, "--samples", 20, "--out", "layout.json")
    prepared[case] = shutil.copytree(".", tmp_path_factory.mktemp("case"), dirs_exist_ok=True)
    return trial


@pytest.mark.parametrize("name", MODES)
@pytest.mark.parametrize("case", CASES)
def test_a_mode_honours_a_feature_or_refuses_it(trial, case, name):
    refusals = [refusal for refusal in REFUSED if name in refusal.modes and case in refusal.cases]
    if refusals:
        with pytest.raises(RefusedError, match=refusals[0].words):
            MODES[name](trial)
    else:
        MODES[name](trial)


def test_every_command_has_a_mode():
    tried = {name.split()[0].rstrip(",") for name in MODES}
    assert {command.name for command in COMMANDS} == tried | COMMANDS_WITHOUT_A_NETWORK


def test_every_feature_has_a_case():
    assert set().union(*(case.shows for case in CASES.values())) == set(dctwin.Feature)


@pytest.mark.parametrize("case", CASES)
def test_a_case_has_the_features_that_it_is_for(trial):
    load_plugin()
    assert trial.case.shows <= dctwin.load_layout("layout.json").problem().compiled.features
