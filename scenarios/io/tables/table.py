# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.table import *
