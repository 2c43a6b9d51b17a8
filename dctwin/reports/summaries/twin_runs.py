"""What the summaries of replay, stress and compare have in common."""

from dctwin.reports.content.formatting import Kind, heading, show
from dctwin.reports.content.listing import Column
from dctwin.reports.content.summary import Fact
from dctwin.reports.content.wording import Words, added_term_labels
from dctwin.reports.summaries.constraints import ConstraintStatus, constraint_data, constraint_statuses
from dctwin.reports.summaries.objective import expected_values_with_intervals
from dctwin.reports.summaries.rules import rules_fact
from scenarios.base.errors import some
from scenarios.uncertainty.events import Event
from scenarios.uncertainty.inventory import Inventory
from twin.studies.measures import Replay
from twin.studies.stress import Impact

# The twin's measures that are shares; the others are amounts.
CHANNEL_SHARES = frozenset({"regular_share", "non_regular_share", "outsourced_share", "lost_share"})
SHARES = CHANNEL_SHARES | {"fill_rate", "on_time_rate", "utilisation"}


def kind_of(measure: str) -> Kind:
    """Return how one of the twin's measures is formatted."""
    return "share" if measure in SHARES else "amount"


def measure_columns(replay: Replay) -> dict[str, Column]:
    """Return the title and kind of each measure of a whole run or period, by its key."""
    problem = replay.setup.problem
    titles = {measure: heading(measure) for measure in replay.totals()}
    added = {f"{term.name}_cost" for term in problem.additions.cost_terms}
    built_in_titles = [title for measure, title in titles.items() if measure not in added]
    titles |= {f"{name}_cost": label for name, label in added_term_labels(problem, built_in_titles).items()}
    return {measure: Column(title, kind_of(measure), measure) for measure, title in titles.items()}


def replayed_constraints(replay: Replay) -> list[ConstraintStatus]:
    """Return the status of each added constraint over a whole run."""
    return constraint_statuses(replay.setup.problem, replay.setup.plan, replay.flow_results)


def words_of(replay: Replay) -> Words:
    """Return the words of the network that was replayed."""
    return Words.of(replay.setup.problem.network)


def event_name(event: Event) -> str:
    """Return the name that the user gave to an event, or else that of its type."""
    return event.name or type(event).__name__


def event_facts(replay: Replay) -> list[Fact]:
    """Name the run's events, if it has any."""
    names = [event_name(event) for event in replay.setup.world.events]
    return [Fact("events", "Events", some(names))] if names else []


def run_method(replay: Replay) -> list[Fact]:
    """Say how long the run was, how it dispatched orders, and under which rules."""
    setup = replay.setup
    run = replay.run
    length = f"{run.replications} × {setup.periods} periods"
    if setup.warm_up:
        length += f" after {setup.warm_up} to warm up"
    demand = "recorded orders" if setup.recorded is not None else f"seed {run.seed}"
    method = [
        Fact("run", "Run", f"{length}, {run.dispatch} dispatch, {demand}; ± is a 95% interval"),
        rules_fact(setup.problem),
    ]
    inventory = setup.world.inventory
    if inventory:
        text = f"{inventory.policy}, reviewed {_describe_review(inventory)}, after a warm-up"
        method.append(Fact("inventory", "Inventory", text))
    return method


def _describe_review(inventory: Inventory) -> str:
    if not inventory.review:
        return "continuously"
    return "each period" if inventory.review == 1 else f"every {inventory.review:g} periods"


def describe_recovery(impact: Impact, words: Words) -> str:
    """Say how long the network takes to get back to normal after a shock."""
    if impact.time_to_recover is not None:
        return f"{show(impact.time_to_recover)} {words.periods}"
    is_damaged = impact.damage.mean or impact.damage.half_width > 0
    return "not within the run" if is_damaged else "no damage"


def run_data(replay: Replay) -> dict[str, object]:
    """Return the figures of a whole run, for JSON."""
    problem = replay.setup.problem
    return {
        "network": problem.network.name,
        **expected_values_with_intervals(problem.objective, replay.cost, replay.value),
        "hindsight_cost": replay.hindsight_cost.mean,
        "hindsight_gap_percent": replay.gap_percent,
        "dispatch_cost": replay.dispatch_cost,
        "dispatch_cost_by_cause": replay.by_cause(),
        "too_short": bool(replay.too_short),
        "warnings": replay.warnings,
        "run": replay.run.model_dump() | {"periods": replay.setup.periods},
        "totals": replay.totals(),
        **constraint_data(replayed_constraints(replay)),
    }
