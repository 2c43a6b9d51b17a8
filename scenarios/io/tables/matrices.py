# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.matrices import *
