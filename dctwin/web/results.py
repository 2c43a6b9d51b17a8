"""What finished tasks hold for the page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from dctwin.commands.invocation import Invocation
from dctwin.jobs.sketching import OpenedNetwork
from dctwin.reports.glance import Tile
from dctwin.reports.maps import Projection
from dctwin.reports.scenes import Ground, bare_scene
from dctwin.reports.summary import Summary
from dctwin.web.project import fresh_name
from scenarios.base.progress import current_watch

_PASSING = ("Compiling the kernels", "Finished work is kept")  # notes that say nothing of a result


@dataclass(frozen=True)
class Ran:
    """A command, and what it said. `unshown` are further flags that do not bear on that."""

    command: Invocation
    summary: Summary
    result: Any
    notes: Sequence[str]
    unshown: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, command: Invocation, **unshown: Any) -> "Ran":
        return cls.by(command, command.plus(**unshown).run(), unshown)

    @classmethod
    def by(cls, command: Invocation, answer: Any, unshown: dict[str, Any] | None = None) -> "Ran":
        notes = dict.fromkeys([*answer.summary.notes, *current_watch().notes])
        lasting = [text for text in notes if not text.startswith(_PASSING)]
        return cls(command, answer.summary, answer.result, lasting, unshown or {})


@dataclass(frozen=True)
class Layer:
    """Data for the map, which a page that has its `key` is not sent again."""

    data: dict[str, Any]
    key: str = field(default_factory=fresh_name)


class Loaded:
    """`flags` name the network to any command. `check` has the `OpenedNetwork` network, and `fit` any that it came from."""

    def __init__(self, flags: dict[str, Any], check: Ran, fit: Ran | None) -> None:
        self.flags = flags
        self.check = check
        self.fit = fit
        self.opened: OpenedNetwork = check.result
        self.problem = self.opened.problem
        self.network = self.opened.problem.network
        self.ground = Ground.of(self.problem)
        self.projection = Projection(bare_scene(self.problem, self.ground))
        self.base = Layer(self.projection.ground())

    @cached_property
    def bare(self) -> Layer:
        return Layer(self.projection.view(self.projection.first))


@dataclass(frozen=True)
class Shown:
    """A design. `uses` is each open place's share of its capacity, in words."""

    loaded: Loaded
    places: tuple[str, ...]
    tiles: list[Tile]
    layer: Layer
    uses: dict[str, str]


@dataclass(frozen=True)
class Final:
    """A design as a command prices it, and its layout file."""

    shown: Shown
    ran: Ran
    layout: str
    basis: str
