# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.dates import *
