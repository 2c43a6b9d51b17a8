"""What reading turns up: notes for the user, and faults, which are gathered so that all can be shown at once."""

import re
import shlex
from collections.abc import Callable
from typing import Any, TypeVar

from scenarios.base.errors import InputError, SeveralErrors

T = TypeVar("T")


class Findings:
    """`needed` are the `ReadOptions` that settled something."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.errors: list[InputError] = []
        self.needed: set[str] = set()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def attempt(self, read: Callable[[], T]) -> T | None:
        """The result, or None with its fault kept for later."""
        try:
            return read()
        except InputError as error:
            self.errors.append(error)
            return None

    def required(self, read: Callable[[], T]) -> T:
        """The result, without which nothing can go on: its fault is raised with all those so far."""
        try:
            return read()
        except InputError as error:
            self.errors.append(error)
        self.stop_if_faulty()
        raise AssertionError

    @staticmethod
    def all_of(*reads: Callable[[], Any]) -> list[Any]:
        """Each result, or else the faults of all."""
        together = Findings()
        results = [together.attempt(read) for read in reads]
        together.stop_if_faulty()
        return results

    def stop_if_faulty(self) -> None:
        SeveralErrors.raise_any(self.errors)


def choices(key: str, values: list[str]) -> str:
    """The flag for each way of settling a doubt."""
    return " or ".join(flag(key, value) for value in values)


def flag(key: str, value: str) -> str:
    """Quoted so that it can be pasted into a shell."""
    if any(sign in value for sign in '"$`\\!'):
        return "--map '" + f"{key}={value}".replace("'", "'\\''") + "'"
    return f'--map "{key}={value}"'


def ways_in(text: str) -> list[dict[str, str]]:
    """Each way of settling a doubt that a message offers by `flag`, as a mapping. One may take several flags."""
    one = r"""--map (?:"[^"]*"|'(?:[^']|'\\'')*')"""
    pairs = (shlex.split(way)[1::2] for way in re.findall(f"{one}(?: {one})*", text))
    return [{key: value for key, _, value in (pair.partition("=") for pair in way)} for way in pairs]
