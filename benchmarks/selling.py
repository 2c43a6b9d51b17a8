"""This benchmark times service levels, profit, offers and price steps, and checks them by `exact` and the twin."""

from statistics import median

from common import CommandRun, Row, cli, flags_of, publish, table

import dctwin

EXACT_SECONDS = 300
RUNS = 3


def features(price: float, near: float, share: float) -> dict[str, dict[str, object]]:
    """Return the settings of each feature by its name. The service level is `share` within the distance `near`."""
    profit = {"profit": True, "price": price}
    service = {"service": [f"{near:g}={share:g}"]}
    response = {"response": [f"{0.75 * near:g}=1.2", f"{1.5 * near:g}=1", f"{5 * near:g}=0.7"]}
    steps = {"price_steps": ["0.8,1,1.2"], "elasticity": 2.2}
    singly = {"Service": service, "Profit": profit, "Response": profit | response, "Price steps": profit | steps}
    return singly | {"All together": profit | service | response | steps}


def demo_row(name: str, runs: list[CommandRun], plain_runs: list[CommandRun]) -> Row:
    whole = median(run.seconds for run in runs)
    plain_whole = median(run.seconds for run in plain_runs)
    search = median(run.printed["seconds"] for run in runs)
    plain_search = median(run.printed["seconds"] for run in plain_runs)
    target = {"Plain": "", "All together": "10×"}.get(name, "3×")
    return name, f"{whole:.1f}", f"{whole / plain_whole:.1f}×", target, f"{search / plain_search:.1f}×"


def demo_rows() -> list[Row]:
    runs = {
        name: [cli("optimise", *flags_of(settings), "--seed", seed) for seed in range(RUNS)]
        for name, settings in ({"Plain": {}} | features(price=12, near=400, share=0.8)).items()
    }
    return [demo_row(name, runs[name], runs["Plain"]) for name in runs]


def against_exact(_: None, name: str) -> Row:
    network = dctwin.generate(dctwin.Blueprint(sites=30, customers=150))
    problem = dctwin.Problem.of(network, kappa=0, **features(price=11, near=275, share=0.7)[name])
    found = dctwin.solve(problem)
    exact = dctwin.solve_exact(problem, dctwin.Exact(time_limit=EXACT_SECONDS))
    ours = found.assessment.net_cost.mean
    best = exact.assessment.net_cost.mean
    proof = "proven" if exact.status == "optimal" else f"{exact.gap_percent:.2f}% from its bound"
    return name, f"{abs(ours):,.2f}", f"{found.seconds:.1f}", f"{100 * (ours - best) / abs(best):+z.3f}%", proof


def level_row(name: str, network: str, **settings: object) -> Row:
    problem = dctwin.Problem.of(dctwin.load_network(network), **settings)
    layout = dctwin.solve(problem, dctwin.Search(iterations=10)).layout
    fresh = dctwin.evaluate(problem, layout, seed=1).levels[0]
    live = []
    for dispatch in ("priced", "greedy", "batch"):
        replay = dctwin.replay(problem, layout, dctwin.Run(replications=4, dispatch=dispatch))
        live.append(f"{replay.delivery.levels[0].share.mean:.2%}")
    return name, f"{fresh.target:.0%}", f"{fresh.share.mean:.2%} ± {fresh.share.half_width:.2%}", *live


def main() -> None:
    times = demo_rows()
    cases = features(price=12, near=400, share=0.8)
    levels = [
        level_row("demo", "demo", **cases["Service"]),
        level_row("demo, κ 0.5, correlation 0.5", "demo", kappa=0.5, correlation=0.5, **cases["Service"]),
        level_row("demo, all together", "demo", **cases["All together"]),
        level_row("demo-chain", "demo-chain", service="400=0.6"),
    ]
    gaps = list(dctwin.Processes(2).map(against_exact, None, list(cases)))
    publish(
        "Service and profit",
        "`optimise` on the demo with `--service 400=0.8`; `--profit --price 12`; with that, factors of 1.2, 1 and 0.7 "
        "within 300, 600 and 2,000; and steps of 0.8, 1 and 1.2 at an elasticity of 2.2. Medians over three seeds.",
        table(("Feature", "Whole command, s", "Against plain", "Target", "Without start-up"), times),
        "`generate --sites 30 --customers 150` at κ = 0, with a price of 11 and 70% within 275. `exact` starts from a "
        f"search's layout and has {EXACT_SECONDS} s on one core. The target is at most 0.1% worse.",
        table(("Feature", "Cost or profit", "Search, s", "Worse than `exact` by", "`exact` is"), gaps),
        "The share within 400 on 10,000 fresh periods, and in 4 replays of 26 periods. The targets are the interval, "
        "and one point.",
        table(("Case", "Level", "Fresh samples", "`priced`", "`greedy`", "`batch`"), levels),
    )


if __name__ == "__main__":
    main()
