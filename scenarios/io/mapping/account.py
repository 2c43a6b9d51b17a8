"""The account of a reading: what was read of each table, and what was left unused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class TableAccount:
    """What was read of one table.

    Attributes:
        table: its label, by which a mapping names it.
        kind: what it was read as, such as "sites".
        rows: how many rows were read.
        columns: the header of the column that plays each role.
        totals: the sum of each role whose sum means something, such as "demand", in the file's own units.
        unused_columns: the headers of the columns that nothing read.
        rows_left_out: how many further rows were left out, for each reason.
    """

    table: str
    kind: str
    rows: int
    columns: Mapping[str, str] = field(default_factory=dict)
    totals: Mapping[str, float] = field(default_factory=dict)
    unused_columns: Sequence[str] = ()
    rows_left_out: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Account:
    """What was read of one input, table by table, and the labels of the tables that nothing read."""

    tables: Sequence[TableAccount] = ()
    unused_tables: Sequence[str] = ()
