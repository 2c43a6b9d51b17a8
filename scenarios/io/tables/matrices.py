# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.ids import Ids
