"""Notes: sentences for the user about something that did not stop the work."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Self

from scenarios.base.choices import MapChoice
from scenarios.base.location import Location


class Topic(Enum):
    """What a note is about. Code that treats some notes specially goes by this, and never by their words."""

    GENERAL = auto()
    READING = auto()  # how the input was understood, or what in it was passed over
    PLACEHOLDER = auto()  # a figure was made up, and the user should replace it
    PROGRESS = auto()  # about this run of the program, such as compiling or resuming, and not about its result
    IN_SAMPLE = auto()  # a cost was measured on the very scenarios that the layout was designed for
    NO_EFFECT = auto()  # an option or an event changes nothing


class Note(str):
    """A sentence that also carries data. It compares, prints and serialises as the plain string does.

    Attributes:
        topic: what it is about.
        location: the place in the input that it concerns, if there is one.
        choices: the values of `--map` that it offers.
        flags: the other flags that it suggests, such as `--encoding`.
    """

    topic: Topic
    location: Location | None
    choices: tuple[MapChoice, ...]
    flags: tuple[str, ...]

    def __new__(
        cls,
        text: str,
        topic: Topic = Topic.GENERAL,
        *,
        location: Location | None = None,
        choices: Iterable[MapChoice] = (),
        flags: Iterable[str] = (),
    ) -> Self:
        note = super().__new__(cls, text)
        note.topic = topic
        note.location = location
        note.choices = tuple(choices)
        note.flags = tuple(flags)
        return note

    @classmethod
    def of(cls, text: str) -> "Note":
        """Return `text` if it is a note. A plain string, as from a plugin or a stored file, becomes a general one."""
        return text if isinstance(text, cls) else cls(text)
