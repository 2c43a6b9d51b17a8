"""The figures of the paper that the method comes from. Draw them inside `drawing.style()`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from dctwin.reports.graphics import charts, drawing
from optimiser.studies.reproduction import KAPPAS, POLICIES, Reproduction
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import draw


@dataclass(frozen=True)
class NumberedFigure:
    """A figure, with the number that it has in the paper."""

    number: int
    title: str
    figure: Figure


def paper_figures(done: Reproduction) -> Iterator[NumberedFigure]:
    """Yield each figure whose instances were solved."""
    if "cap41" in done.networks:
        yield NumberedFigure(2, "total demand, cap41", _total_demand(done))
    cap44 = done.stochastic.get(("cap44", "reassign"))
    if cap44:
        yield NumberedFigure(3, "cost of each layout, cap44 reassign", charts.distribution(cap44.costs))
    if done.stochastic:
        yield NumberedFigure(4, "cost change as κ grows", _cost_growth(done))


def _total_demand(done: Reproduction) -> Figure:
    totals = {}
    for kappa in (0.1, 0.2):
        model = Problem.of(done.networks["cap41"], kappa=kappa).demand
        totals[f"κ = {kappa}"] = draw(model, 10_000, done.budget.seed).demand.sum(axis=1)
    return charts.distribution(totals, "Total demand")


def _cost_growth(done: Reproduction) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, policy in zip(figure.subplots(1, 2, sharey=True), POLICIES, strict=True):
        results = [result for (_, solved_under), result in done.stochastic.items() if solved_under == policy]
        for layout, shift, colour in (("deterministic", -0.17, drawing.ORANGE), ("SimILS", 0.17, drawing.BLUE)):
            axes.boxplot(
                np.array([result.growth[layout] for result in results]),
                positions=np.arange(len(KAPPAS)) + shift,
                widths=0.28,
                patch_artist=True,
                boxprops={"facecolor": colour, "alpha": 0.6},
                medianprops={"color": drawing.INK},
                label=f"{layout} layout",
            )
        axes.set_xticks(range(len(KAPPAS)), KAPPAS)
        axes.set(title=policy, xlabel="κ", ylabel="Cost change from κ = 0, %")
    axes.legend(loc="upper left")
    return figure
