"""The errors that users see, and helpers that word them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used: where it is, what is wrong, and how to put it right."""

    def __init__(self, where: object, cause: str, fix: str = "") -> None:
        super().__init__(str(where), cause, fix)
        self.where = str(where)
        self.cause = cause
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}. {self.fix}".strip()


class SeveralErrors(InputError):
    """All the faults of one input. `where`, `cause` and `fix` are those of the first."""

    MOST_ALIKE, MOST = 5, 30  # shown of those with the same fix, and in all

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(errors[0].where, errors[0].cause, errors[0].fix)
        self.errors = list(errors)
        self.args = (list(errors),)

    @classmethod
    def raise_any(cls, errors: Sequence[InputError]) -> None:
        flat = [one for error in errors for one in (error.errors if isinstance(error, SeveralErrors) else [error])]
        if flat := list({str(error): error for error in flat}.values()):
            raise flat[0] if len(flat) == 1 else cls(flat)

    def __str__(self) -> str:
        seen: Counter[tuple[str, str]] = Counter()
        shown: list[str] = []
        for error in self.errors:
            seen[alike := (re.sub(r"row \d+", "", error.where), error.fix)] += 1
            if seen[alike] <= self.MOST_ALIKE and len(shown) < self.MOST:
                shown.append(f"\n- {error}")
        more = f"\n- and {len(self.errors) - len(shown):,} more." if len(shown) < len(self.errors) else ""
        return f"{len(self.errors):,} problems:{''.join(shown)}{more}"


class RunError(RuntimeError):
    """Work that failed although its input was sound, such as a task whose worker keeps dying."""


class Cancelled(KeyboardInterrupt):
    """A job was asked to stop and had nothing to return yet. It is handled wherever Ctrl-C is."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the valid value closest to `word`."""
    valid = list(choices)
    if not valid:
        return "There is nothing to choose from."
    folded = {choice.casefold(): choice for choice in valid}
    closest = folded[get_close_matches(word.casefold(), folded, n=1, cutoff=0)[0]]
    return f"Did you mean '{closest}'? Valid: {some(valid, 12)}."


def some(items: Sequence[str], limit: int = 8) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ("; " if any("," in item for item in items[:limit]) else ", ").join(items[:limit]) + more
