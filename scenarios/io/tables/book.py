"""Finding a network's tables in a workbook or a folder of CSV files."""

from collections.abc import Collection
from pathlib import Path

from scenarios.base.errors import InputError, nearest, some
from scenarios.io.options import ReadOptions
from scenarios.io.tables.sheets import CSV_SUFFIXES, Sheet, read_csv, read_workbook
from scenarios.io.tables.table import Table
from scenarios.model.schema import TABLES, plain


def check_mapping(options: ReadOptions) -> None:
    valid = [*TABLES, *(f"{kind}.{role}" for kind, table in TABLES.items() for role in table.columns)]
    for key in options.mapping:
        if key not in valid:
            raise InputError("--map", f"unknown key '{key}'", nearest(key, valid))


class Book:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        check_mapping(options)
        self.path, self.options = path, options
        self.sheets: dict[str, Path | Sheet] = {}
        if path.is_dir():
            self.sheets |= {f.name: f for f in sorted(path.iterdir()) if f.suffix.lower() in CSV_SUFFIXES}
        else:
            self.sheets |= read_workbook(path)
        self.unread = list(self.sheets)
        self.tables: list[Table] = []

    def table(self, kind: str, ids: Collection[str] = ()) -> Table | None:
        chosen = self.options.mapping.get(kind)
        taken = [name for other, name in self.options.mapping.items() if other != kind and "." not in other]
        names = [
            name
            for name in self.unread
            if (
                self._is(name, [chosen]) if chosen else self._is(name, TABLES[kind].names) and not self._is(name, taken)
            )
        ]
        if chosen and not names:
            raise InputError(self.path, f"there is no table '{chosen}'", nearest(chosen, self.sheets))
        if len(names) > 1:
            cause = f"several tables could hold the {kind}: {some(names)}"
            raise InputError(self.path, cause, f'Choose with --map "{kind}=NAME".')
        if not names:
            return None
        self.unread.remove(names[0])
        sheet = self.sheets[names[0]]
        self.tables.append(
            Table(read_csv(sheet, self.options.encoding) if isinstance(sheet, Path) else sheet, kind, self.options, ids)
        )
        return self.tables[-1]

    def _is(self, name: str, wanted: Collection[str]) -> bool:
        return name in wanted or plain(Path(name).stem if self.path.is_dir() else name) in map(plain, wanted)

    def require(self, kind: str) -> Table:
        if (table := self.table(kind)) is None:
            cause = f"no table of {kind} among: {some(list(self.sheets)) or 'nothing'}"
            raise InputError(self.path, cause, f"Name a sheet or CSV file '{kind}', or use --map \"{kind}=NAME\".")
        return table
