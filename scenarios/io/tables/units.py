# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.units import *
