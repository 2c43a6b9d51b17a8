"""How the twin is run."""

from typing import TYPE_CHECKING, Annotated

from scenarios.base.params import Flag, Params, Seed, about

if TYPE_CHECKING:
    from scenarios.design.plan import Plan
    from scenarios.design.problem import Problem
    from scenarios.uncertainty.world import World
    from twin.simulation.setup import Setup

DEFAULT_PERIODS = 26


class Run(Params):
    """A run says for how long, how often and with which dispatcher the twin runs."""

    periods: Annotated[
        int | None,
        about("Periods in a replication.", ge=1),
        Flag(default=f"the events file's, else {DEFAULT_PERIODS}; stress: 6"),
    ] = None
    replications: Annotated[int, about("Independent runs.", ge=1), Flag(default="20; stress: 10; --orders: 1")] = 20
    dispatch: Annotated[str, about("Who ships each order: priced, greedy, batch or a plugin's dispatcher.")] = "priced"
    waves: Annotated[
        int | None,
        about("Times a period that batch allocates or priced refreshes its duals.", ge=1, le=10_000),
        Flag(default="batch: 1; priced: 20"),
    ] = None
    seed: Seed = 0
    warm_up: Annotated[int, about("Uncounted periods before the first, for stock and backlog to settle.", ge=0)] = 0

    def setup(self, problem: "Problem", plan: "Plan", world: "World") -> "Setup":
        """Return the checked setup for running a plan in a world this way."""
        # These are slow to import, and the flags' help needs only this class.
        from twin.simulation.dispatch import dispatchers
        from twin.simulation.setup import Setup

        periods = self.periods or world.periods or DEFAULT_PERIODS
        dispatcher = dispatchers.find(self.dispatch)
        setup = Setup(problem, plan, world, dispatcher, self.waves, periods, self.seed, warm_up=self.warm_up)
        setup.check(self.replications)
        return setup
