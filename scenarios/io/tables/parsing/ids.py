"""Finding ids."""

from scenarios.io.tables.parsing.matrices import Ids

__all__ = ["Ids"]
