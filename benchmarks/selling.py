"""Service levels, profit, offers and price steps: their run time, gaps to the exact model, and levels in the twin."""

import statistics

from common import cli, publish, table

import dctwin

EXACT_SECONDS = 300
RUNS = 3


def features(price: float, near: float, share: float) -> dict[str, dict[str, object]]:
    profit = {"profit": True, "price": price}
    service = {"service": [f"{near:g}={share:g}"]}
    response = {"response": [f"{0.75 * near:g}=1.2", f"{1.5 * near:g}=1", f"{5 * near:g}=0.7"]}
    steps = {"price_steps": ["0.8,1,1.2"], "elasticity": 2.2}
    singly = {"Service": service, "Profit": profit, "Response": profit | response, "Price steps": profit | steps}
    return singly | {"All together": profit | service | response | steps}


def flags_of(settings: dict[str, object]) -> list[object]:
    flags: list[object] = []
    for name, value in settings.items():
        for one in value if isinstance(value, list) else [value]:
            flags += [f"--{name.replace('_', '-')}", *([] if one is True else [one])]
    return flags


def demo_rows() -> list[tuple[object, ...]]:
    rows = []
    plain = (0.0, 0.0)
    for name, settings in ({"Plain": {}} | features(12, 400, 0.8)).items():
        runs = [cli("optimise", *flags_of(settings), "--seed", seed) for seed in range(RUNS)]
        times = statistics.median(run[1] for run in runs), statistics.median(run[0]["seconds"] for run in runs)
        plain = plain if settings else times
        target = "" if not settings else "10×" if name == "All together" else "3×"
        rows.append((name, f"{times[0]:.1f}", f"{times[0] / plain[0]:.1f}×", target, f"{times[1] / plain[1]:.1f}×"))
    return rows


def against_exact(_: None, name: str) -> tuple[object, ...]:
    network = dctwin.generate(dctwin.Blueprint(sites=30, customers=150))
    problem = dctwin.Problem.of(network, kappa=0, **features(11, 275, 0.7)[name])
    found = dctwin.solve(problem)
    exact = dctwin.solve_exact(problem, dctwin.Exact(time_limit=EXACT_SECONDS))
    ours = found.assessment.net_cost.mean
    best = exact.assessment.net_cost.mean
    proof = "proven" if exact.status == "optimal" else f"{exact.gap_percent:.2f}% from its bound"
    return name, f"{abs(ours):,.2f}", f"{found.seconds:.1f}", f"{100 * (ours - best) / abs(best):+z.3f}%", proof


def level_row(name: str, network: str, **settings: object) -> tuple[object, ...]:
    problem = dctwin.Problem.of(dctwin.load_network(network), **settings)
    layout = dctwin.solve(problem, dctwin.Search(iterations=10)).layout
    fresh = dctwin.evaluate(problem, layout, seed=1).levels[0]
    runs = (dctwin.Run(replications=4, dispatch=one) for one in ("priced", "greedy", "batch"))
    live = [f"{dctwin.replay(problem, layout, run).delivery.levels[0].share.mean:.2%}" for run in runs]
    return name, f"{fresh.target:.0%}", f"{fresh.share.mean:.2%} ± {fresh.share.half_width:.2%}", *live


def main() -> None:
    times = demo_rows()
    cases = features(12, 400, 0.8)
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
