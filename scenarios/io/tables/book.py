# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.book import *
