"""The errors that users see, and helpers that word them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from textwrap import indent

from scenarios.base.choices import MapChoice, either
from scenarios.base.location import Location


class InputError(ValueError):
    """Input that cannot be used: where it is, what is wrong, and how to put it right.

    Attributes:
        where, cause, fix: the three parts of the message, as text.
        location: `where` as data. It has a sheet, row or column if the error was given a `Location` with those.
        choices: the values of `--map` that `fix` offers.
        flags: the other flags that `fix` suggests, such as `--decimal`.
        draft: the text of a mapping with which the input was read in a trial, or "".
    """

    def __init__(
        self, where: object, cause: str, fix: str = "", *, choices: Iterable[MapChoice] = (), flags: Iterable[str] = ()
    ) -> None:
        super().__init__(str(where), cause, fix)
        self.where = str(where)
        self.cause = cause
        self.fix = fix
        self.location = Location.of(where)
        self.choices = tuple(choices)
        self.flags = tuple(flags)
        self.draft = ""

    @staticmethod
    def ambiguous(where: object, cause: str, choices: Sequence[MapChoice]) -> "InputError":
        """Return the error that asks the user to pick one of `choices`."""
        return InputError(where, cause, f"Choose with {either(choices)}.", choices=choices)

    @property
    def faults(self) -> list["InputError"]:
        """Return the single errors that this one stands for, which is only itself unless it is `SeveralErrors`."""
        return [self]

    def moved_to(self, where: object) -> "InputError":
        """Return the same fault at another location."""
        return InputError(where, self.cause, self.fix, choices=self.choices, flags=self.flags)

    def advised(self, fix: str) -> "InputError":
        """Return the same fault with other words on how to put it right."""
        return InputError(self.location, self.cause, fix, choices=self.choices, flags=self.flags)

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}. {self.fix}".strip() + self._draft_paragraph

    @property
    def _draft_paragraph(self) -> str:
        opening = "This mapping reads it. Save it as a file for --mapping, or add --write-mapping to check or fit:"
        return self.draft and f"\n{opening}\n{indent(self.draft.rstrip(), '    ')}"


class SeveralErrors(InputError):
    """All the faults of one input. The attributes that it has as an `InputError` are those of the first."""

    MOST_ALIKE = 5  # faults shown of those that differ only in their row and cause
    MOST = 30  # faults shown in all

    def __init__(self, errors: Sequence[InputError]) -> None:
        first = errors[0]
        super().__init__(first.location, first.cause, first.fix, choices=first.choices, flags=first.flags)
        self.errors = list(errors)
        self.args = (list(errors),)

    @property
    def faults(self) -> list[InputError]:
        return self.errors

    @classmethod
    def combine(cls, errors: Sequence[InputError]) -> InputError:
        """Return one error for the distinct faults among `errors`. A single fault is returned as itself."""
        by_message = {str(fault): fault for error in errors for fault in error.faults}
        distinct = list(by_message.values())
        return distinct[0] if len(distinct) == 1 else cls(distinct)

    @classmethod
    def raise_any(cls, errors: Sequence[InputError]) -> None:
        """Raise `errors` as one, if there are any."""
        if errors:
            raise cls.combine(errors)

    def __str__(self) -> str:
        seen: Counter[tuple[Location, str]] = Counter()
        lines: list[str] = []
        for error in self.errors:
            in_any_row = replace(error.location, row=None)
            seen[in_any_row, error.fix] += 1
            if seen[in_any_row, error.fix] <= self.MOST_ALIKE and len(lines) < self.MOST:
                lines.append(f"- {error}")
        hidden = len(self.errors) - len(lines)
        if hidden:
            lines.append(f"- and {hidden:,} more.")
        return "\n".join([f"{len(self.errors):,} problems:", *lines]) + self._draft_paragraph


class RunError(RuntimeError):
    """Work that failed although its input was sound, such as a task whose worker keeps dying."""


class Cancelled(KeyboardInterrupt):
    """A job was asked to stop and had nothing to return yet. It is handled wherever Ctrl-C is."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the valid value closest to `word`, and lists some others."""
    valid = list(choices)
    if not valid:
        return "There is nothing to choose from."
    folded = {choice.casefold(): choice for choice in valid}
    [closest] = get_close_matches(word.casefold(), folded, n=1, cutoff=0)
    return f"Did you mean '{folded[closest]}'? Valid: {some(valid, 12)}."


def some(items: Sequence[str], limit: int = 8) -> str:
    """Return the first few items as text, and say how many more there are."""
    shown = items[:limit]
    separator = "; " if any("," in item for item in shown) else ", "
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return separator.join(shown) + more
