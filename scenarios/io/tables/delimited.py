# TEMPORARY
# ruff: noqa
from scenarios.io.tables.sheets.delimited import *
