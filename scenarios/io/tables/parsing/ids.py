"""Looking up the ids that one table uses among those that another lists."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from scenarios.base.arrays import Ints
from scenarios.base.errors import InputError, SeveralErrors, nearest
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text

MOSTLY = 0.5  # share of a column or header that must be known ids, for it to count as one of ids
MOST_UNKNOWN = 20  # unknown ids that are reported, each with the nearest known one


class Ids:
    """Finds the index of an id or of an alias, such as a name. It forgives case and accents where that is unambiguous.

    Attributes:
        kind: what messages call one of them, such as "site".
    """

    def __init__(self, kind: str, ids: Sequence[str], aliases: Iterable[Sequence[str]] = ()) -> None:
        self.kind = kind
        self.ids = ids
        self.index: dict[str, int] = {}
        for keys in (*aliases, ids):
            folded = list(map(_fold, keys))
            count = Counter(folded)
            self.index |= {key: at for at, key in enumerate(folded) if count[key] == 1}
            self.index |= {key: at for at, key in enumerate(keys)}

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def get(self, key: str) -> int | None:
        """Return the index of the id, or None if it is not known."""
        found = self.index.get(key)
        return self.index.get(_fold(key)) if found is None else found

    def count(self, keys: Iterable[str]) -> int:
        """Return how many of the keys are known."""
        return sum(key in self for key in keys)

    def share_of(self, table: Table, column: int) -> float:
        """Return the share of the column's distinct texts that are known."""
        keys = {as_text(cell) for cell in table.sample(column)}
        return self.count(keys) / len(keys) if keys else 0.0

    def find(self, keys: Sequence[str], where: Callable[[int], object]) -> Ints:
        """Return the index of each key, and refuse unknown ones. `where` gives a key's location by its position."""
        found = [self.get(key) for key in keys]
        if None in found:
            first_uses: dict[str, int] = {}
            for at, index in enumerate(found):
                if index is None:
                    first_uses.setdefault(keys[at], at)
            reported = list(first_uses.items())[:MOST_UNKNOWN]
            raise SeveralErrors.combine([self.unknown(key, where(at)) for key, at in reported])
        return np.array(found, dtype=int)

    def unknown(self, key: str, where: object) -> InputError:
        """Return the error for an id that is not known."""
        return InputError(where, f"there is no {self.kind} '{key}'", nearest(key, self.ids))

    def in_column(self, table: Table, column: int) -> Ints:
        """Return the index of the id in each row."""
        return self.find(table.texts(column), lambda row: table.at(row, column))

    def in_header(self, table: Table, columns: list[int]) -> Ints:
        """Return the index of the id that heads each of the columns."""
        return self.find([table.header[column] for column in columns], lambda _: table.header_location)


def repeats(keys: Ints) -> list[int]:
    """Return the positions of the keys that have occurred before."""
    _, first_uses = np.unique(keys, return_index=True)
    return list(np.setdiff1d(np.arange(len(keys)), first_uses).tolist())


def _fold(key: str) -> str:
    """Return the key without case and accents."""
    if key.isascii():
        return key.lower()
    decomposed = unicodedata.normalize("NFKD", key)
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter)).casefold()
