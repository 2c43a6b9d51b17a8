"""How a reader obeys a mapping where that speaks, and otherwise guesses and records its guess."""

from collections.abc import Callable, Iterable, Mapping

from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import InputError
from scenarios.io.mapping.entries import mapping_of
from scenarios.io.mapping.keys import decisions_of
from scenarios.io.mapping.model import TableMapping
from scenarios.model.schema import TABLES


class Decisions:
    """What the mapping says of one table, and what has been decided about it.

    Attributes:
        stated: the mapping's section for the table.
        complete: whether nothing may be guessed.
        made: the answer to each question that was asked, whether the mapping or a guess gave it.
    """

    def __init__(self, stated: TableMapping, complete: bool) -> None:
        self.stated = stated
        self.complete = complete
        self.made: dict[str, str] = {}

    @property
    def headers(self) -> dict[str, str]:
        """Return the header that is named for each role. Under a complete mapping, every other role has ""."""
        unnamed = dict.fromkeys(TABLES[self.stated.kind].columns, "") if self.complete else {}
        return unnamed | self.stated.headers

    def decide(self, key: str, guess: Callable[[], str]) -> str:
        """Return and record the mapping's answer, or else the default of a complete mapping, or else the guess."""
        if key in self.stated.decisions:
            answer = self.stated.decisions[key]
        elif self.complete:
            answer = decisions_of(self.stated.kind)[key].default
        else:
            answer = guess()
        self.made[key] = answer
        return answer

    def choice(self, key: str, answer: str) -> MapChoice:
        """Return the choice that sets a role or a decision of this table."""
        return MapChoice.of(f"{self.stated.key}.{key}", answer)


def stop_unless_confirmed(
    entries: Mapping[str, str], stop: str, where: object, cause: str, fix: str = "", choices: Iterable[MapChoice] = ()
) -> None:
    """Refuse an implausible reading, unless the mapping confirms it.

    Args:
        entries: the mapping in force, which is `ReadOptions.mapping`.
        stop: the name under which `keys` declares it.
        fix: a sentence on what to change, if the reading is wrong.
        choices: other readings to offer.
    """
    if mapping_of(entries).confirms(stop):
        return
    others = list(choices)
    confirmation = MapChoice.of(f"confirm.{stop}", "yes")
    sentences = [fix, f"Another reading is {either(others)}." if others else ""]
    sentences.append(f"If this reading is right, confirm it with {confirmation}.")
    raise InputError(where, cause, " ".join(filter(None, sentences)), choices=[*others, confirmation])
