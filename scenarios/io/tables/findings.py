"""What reading turns up: notes for the user, and faults, which are gathered so that all can be shown at once."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.base.location import Location
from scenarios.base.notes import Note, Topic

T = TypeVar("T")


class Findings:
    """The notes and faults of one reading.

    Attributes:
        needed: the names of the `ReadOptions` that made a difference to it.
        decided: for a kind of table, what was decided about it before its table was found.
    """

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.errors: list[InputError] = []
        self.needed: set[str] = set()
        self.decided: dict[str, dict[str, str]] = {}

    def note(
        self,
        text: str,
        *,
        location: Location | None = None,
        choices: Iterable[MapChoice] = (),
        flags: Iterable[str] = (),
    ) -> None:
        """Keep a note on how the input was read, unless it was made before."""
        if text not in self.notes:
            self.notes.append(Note(text, Topic.READING, location=location, choices=choices, flags=flags))

    def note_at(self, location: Location, text: str, *, flags: Iterable[str] = ()) -> None:
        """Keep a note that begins with the location that it concerns."""
        self.note(f"{location}: {text}", location=location, flags=flags)

    def attempt(self, read: Callable[[], T]) -> T | None:
        """Return what `read` returns. If it finds a fault, keep that for later and return None."""
        try:
            return read()
        except InputError as error:
            self.errors.append(error)
            return None

    def required(self, read: Callable[[], T]) -> T:
        """Return what `read` returns. If it finds a fault, reading cannot go on, so raise all faults so far."""
        try:
            return read()
        except InputError as error:
            self.errors.append(error)
        raise SeveralErrors.combine(self.errors)

    @staticmethod
    def all_of(*reads: Callable[[], Any]) -> list[Any]:
        """Return the result of each of `reads`, or raise the faults of all of them together."""
        together = Findings()
        results = [together.attempt(read) for read in reads]
        together.stop_if_faulty()
        return results

    def stop_if_faulty(self) -> None:
        SeveralErrors.raise_any(self.errors)
