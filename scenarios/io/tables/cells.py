# TEMPORARY
# ruff: noqa
from scenarios.io.tables.sheets.cells import *
