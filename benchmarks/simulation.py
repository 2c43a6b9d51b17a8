"""The twin: throughput, memory, the time that hindsight takes, and designing for outages."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import simpy
from common import ROOT, SHARED, best_of, cli, instance, publish, reference_layout, table

import dctwin
from dctwin.reports.content.formatting import show


def bare_timeouts(count: int) -> None:
    def ticker(env: simpy.Environment) -> Iterator[simpy.Event]:
        for _ in range(count):
            yield env.timeout(1)

    env = simpy.Environment()
    env.run(env.process(ticker(env)))


def throughput_rows(folder: Path) -> list[tuple[str, str, str]]:
    problem = instance("cap114")
    layout = reference_layout("cap114", "reassign")

    def seconds(run: dctwin.Run, executor: dctwin.Serial | dctwin.Processes, repeats: int) -> float:
        return best_of(repeats, lambda: dctwin.replay(problem, layout, run, executor=executor))

    greedy = seconds(dctwin.Run(dispatch="greedy", periods=400, replications=1), dctwin.Serial(), 3)
    priced = seconds(dctwin.Run(periods=100, replications=1), dctwin.Serial(), 3)
    carrying = dctwin.World((), dctwin.Operations(backorder_cost=5, max_wait=2, safety_stock=0.1, holding_cost=0.5))
    one = dctwin.Run(dispatch="greedy", replications=1)
    linked = best_of(3, lambda: dctwin.replay(problem, layout, one, carrying))
    bare = best_of(3, lambda: bare_timeouts(200_000))
    many = dctwin.Run(periods=50, replications=40)
    speed_up = seconds(many, dctwin.Serial(), 1) / seconds(many, dctwin.Processes(2), 2)
    memory = []
    for periods in (10, 100):
        (folder / "busy.toml").write_text("[operations]\norders = 400")
        stored = ("--layout", SHARED / "reference" / "cap114-reassign.json", "--network", "cap114")
        flags = ("--events", folder / "busy.toml", "--dispatch", "greedy", "--order-log", "log.csv")
        memory.append(cli("replay", *stored, *flags, "--periods", periods, "--replications", 1).megabytes)
    return [
        ("Greedy, orders a second on one core", f"{200_000 / greedy:,.0f}", ""),
        ("Priced, orders a second on one core", f"{50_000 / priced:,.0f}", ""),
        ("Seconds for 26 greedy periods with stock and backorders, and their hindsight", f"{linked:.2f}", ""),
        ("Bare SimPy timeouts in the time of one order", f"{greedy / bare:.1f}", "≤ 8"),
        ("Two running workers against one, 40 × 50 periods", f"{speed_up:.2f}×", "≥ 1.7×"),
        ("Peak MB with an order log: 200,000 and 2,000,000 orders", f"{memory[0]:.0f} and {memory[1]:.0f}", "flat"),
    ]


def outage_rows(folder: Path) -> list[tuple[object, ...]]:
    outages = ("--events", ROOT / "examples" / "dc-outage.toml", "--holding-cost", 0.25)
    twin = ("--evaluator", "twin", *outages)
    rows = []
    for name, flags in (("Nominal", ()), ("For outages", twin), ("With tuned stock", (*twin, "--tune-safety-stock"))):
        design, seconds, _ = cli("optimise", "cap124", *flags, "--out", folder / f"{name}.json")
        compared = cli(
            "compare", folder / "Nominal.json", folder / f"{name}.json", *outages, "--seed", 1, "--replications", 40
        ).printed
        figures = compared["second"]["totals"]["cost"], compared["differences"]["cost"]
        stock = f"{sum(design['safety_stock'].values()):,.0f}"
        rows.append(
            (name, f"{seconds:.0f}", len(design["open"]), stock, *(show(dctwin.Estimate(**one)) for one in figures))
        )
    return rows


def main(folder: Path) -> None:
    publish(
        "The twin",
        "Throughput on cap114 reassign.",
        table(("Measure", "Result", "Target"), throughput_rows(folder)),
        "cap124 under `examples/dc-outage.toml` with a holding cost of 0.25, on 40 replications that no design saw.",
        table(("Design", "Seconds", "Sites", "Stock", "Cost a period", "Less the nominal"), outage_rows(folder)),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
