# TEMPORARY
# ruff: noqa
from scenarios.io.tables.sheets.numbers import *
