"""These classes hold what finished tasks have for the page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from dctwin.commands.invocation import Invocation
from dctwin.jobs.sketching import OpenedNetwork
from dctwin.reports.content.summary import Kpi, Summary
from dctwin.reports.graphics.positions import Positions
from dctwin.reports.graphics.projection import Projection
from dctwin.reports.graphics.scenes import bare_scene
from dctwin.web.project import fresh_name
from scenarios.base.notes import Note, Topic
from scenarios.base.progress import current_watch


@dataclass(frozen=True)
class CommandRun:
    """This is a command that the server has run, with what it said.

    Attributes:
        notes: those of the summary and those made along the way, except any that are only about progress.
        hidden_flags: further flags that it ran with. The page leaves them out, as they do not bear on the result.
    """

    command: Invocation
    summary: Summary
    result: Any
    notes: Sequence[Note]
    hidden_flags: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, command: Invocation, **hidden_flags: Any) -> "CommandRun":
        """Run the command."""
        return cls.from_answer(command, command.plus(**hidden_flags).run(), hidden_flags)

    @classmethod
    def from_answer(cls, command: Invocation, answer: Any, hidden_flags: dict[str, Any] | None = None) -> "CommandRun":
        """Record a command that has just been run in this task."""
        notes = map(Note.of, dict.fromkeys([*answer.summary.notes, *current_watch().notes]))
        lasting = [note for note in notes if note.topic is not Topic.PROGRESS]
        return cls(command, answer.summary, answer.result, lasting, hidden_flags or {})


@dataclass(frozen=True)
class Layer:
    """A layer is data for the map. A page that already has its `key` is not sent it again."""

    data: dict[str, Any]
    key: str = field(default_factory=fresh_name)


class LoadedNetwork:
    """This is the draft's network once it has been read.

    Attributes:
        flags: those that name it, and any plugins, to a command.
        check: the `check` that read it.
        fit: the `fit` that made it, if it comes from an order log.
        base: the layer of land and customers, on which every design is drawn.
    """

    def __init__(self, flags: dict[str, Any], check: CommandRun, fit: CommandRun | None) -> None:
        self.flags = flags
        self.check = check
        self.fit = fit
        self.opened: OpenedNetwork = check.result
        self.problem = self.opened.problem
        self.network = self.opened.problem.network
        self.positions = Positions.of(self.problem)
        self.projection = Projection(bare_scene(self.problem, self.positions))
        self.base = Layer(self.projection.ground())

    @cached_property
    def bare(self) -> Layer:
        """Return the layer in which no site is open."""
        return Layer(self.projection.view(self.projection.first))


@dataclass(frozen=True)
class ShownDesign:
    """This is a design as the page shows it. `utilisation` is each open place's use of its capacity, as text."""

    loaded: LoadedNetwork
    places: tuple[str, ...]
    kpis: list[Kpi]
    layer: Layer
    utilisation: dict[str, str]


@dataclass(frozen=True)
class FinalDesign:
    """This is a design as `evaluate` assesses it, with the path of its layout file and that layout's `Study.basis`."""

    shown: ShownDesign
    ran: CommandRun
    layout: str
    basis: str
