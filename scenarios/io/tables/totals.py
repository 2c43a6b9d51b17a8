# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.totals import *
