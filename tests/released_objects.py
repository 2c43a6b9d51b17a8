"""One live object of each kind that the public interface hands out, made through released names alone."""

from pathlib import Path

import dctwin

SEARCH = dctwin.Search(iterations=1, samples=20)
RUN = dctwin.Run(periods=4, replications=1, dispatch="greedy")


def handed_out():
    """Return the objects by name. The working folder must hold a copy of `released/version2`."""
    plain = dctwin.Problem.of(dctwin.load_network("plain"), kappa=0.2, current=["B"])
    result = dctwin.solve(plain, SEARCH)
    return {
        **_inputs(),
        **_designs(plain, result),
        **_chain_objects(),
        **_twin_results(plain, result.layout),
        **_seen_by_a_dispatcher(plain, result.layout),
        **_seen_by_a_solver(plain),
    }


def _inputs():
    points = dctwin.load_demand("generated")
    with_history = dctwin.Problem.of(dctwin.load_network("fitted"), demand="scenarios")
    return {
        "Blueprint": dctwin.Blueprint(),
        "Checkpoint": dctwin.Checkpoint(Path("new-checkpoint"), "identity", resume=False),
        "DemandPoints": points,
        "Effect": dctwin.Effect("capacity", 0, 1),
        "Event": dctwin.Event(),
        "Exact": dctwin.Exact(),
        "Feature": dctwin.Feature,
        "Goal": dctwin.Goal(),
        "Greenfield": dctwin.greenfield(points, 1),
        "Holdout": dctwin.hold_out(with_history, 0.5),
        "InputError": dctwin.InputError("where", "cause", "fix"),
        "Inventory": dctwin.Inventory(),
        "Operations": dctwin.Operations(),
        "Processes": dctwin.Processes(2),
        "ReadOptions": dctwin.ReadOptions(),
        "Registry": dctwin.dispatchers,
        "Run": RUN,
        "Search": SEARCH,
        "Serial": dctwin.Serial(),
        "StockRule": dctwin.StockRule(),
        "World": dctwin.load_world("inventory.toml"),
    }


def _designs(problem, result):
    explanation = dctwin.explain(result.assessment, SEARCH, executor=dctwin.Serial())
    points = dctwin.sweep(problem, {"growth": [0, 0.5]}, SEARCH, executor=dctwin.Serial())
    what_if = dctwin.regret(problem, points, SEARCH, executor=dctwin.Serial())
    return {
        "Alternative": explanation.next_best[0],
        "Assessment": result.assessment,
        "Certificate": dctwin.certify(result.assessment, time_limit=1),
        "Change": dctwin.against_today(result.assessment, SEARCH),
        "DemandModel": problem.demand,
        "Estimate": result.assessment.cost,
        "ExactResult": dctwin.solve_exact(problem, dctwin.Exact(scenarios=2, samples=20)),
        "Explanation": explanation,
        "FlowEvaluator": dctwin.FlowEvaluator(problem),
        "HighsEvaluator": dctwin.HighsEvaluator(problem),
        "Kept": what_if.kept[0],
        "Layout": result.layout,
        "Network": problem.network,
        "Outcomes": result.assessment.outcomes,
        "Plan": result.assessment.plan,
        "Point": points[0],
        "Problem": problem,
        "Progress": result.history[0],
        "Reason": explanation.reasons[0],
        "Result": result,
        "Settings": problem.settings,
        "TwinEvaluator": dctwin.TwinEvaluator(problem),
        "WhatIf": what_if,
    }


def _chain_objects():
    stored = dctwin.load_layout("priced.json")
    problem = stored.problem()
    assessment = dctwin.evaluate(problem, stored.layout)
    return {
        "Assessment of a chain": assessment,
        "Delivery": assessment.delivery,
        "Level": assessment.levels[0],
        "Network of a chain": problem.network,
        "Problem of a chain": problem,
        "Replay of a chain": dctwin.replay(problem, stored.layout, RUN, dctwin.load_world("inventory.toml")),
        "StoredLayout": stored,
    }


def _twin_results(problem, layout):
    stress_test = dctwin.stress(problem, layout, RUN)
    return {
        "Comparison": dctwin.compare(problem, layout, layout, RUN),
        "Impact": stress_test.impacts[0],
        "Replay": dctwin.replay(problem, layout, RUN),
        "StressTest": stress_test,
        "WeakPoint": stress_test.weak_points[0],
    }


def _seen_by_a_dispatcher(problem, layout):
    seen = {}

    class Watcher:
        """This dispatcher notes what it is given, and outsources everything."""

        def __init__(self, floor, waves):
            self.floor = floor

        def receive(self, order):
            seen.update(Floor=self.floor, Order=order, Routes=self.floor.routes_of(order))
            self.floor.outsource(order)

    dctwin.dispatchers.register("watcher")(Watcher)
    try:
        dctwin.replay(problem, layout, RUN.changed(dispatch="watcher"))
    finally:
        del dctwin.dispatchers.entries["watcher"]
    return seen


def _seen_by_a_solver(problem):
    seen = {}
    built_in = dctwin.recourse_solvers.find("flow")()

    class Watcher(dctwin.Recourse):
        """This solver notes what it is given, and leaves the work to the flow kernel."""

        def solve(self, network, sample, start, flows):
            seen.update(OpenNetwork=network, Sample=sample, Recourse=self)
            return built_in.solve(network, sample, start, flows)

    dctwin.solve(problem, SEARCH, recourse=Watcher())
    return seen
