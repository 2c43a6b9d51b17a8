"""Files of any format, read into sheets: rows of cells with no meaning yet."""

from scenarios.io.tables.sheets.formats import *  # noqa: F403  # TEMPORARY
