# TEMPORARY
# ruff: noqa
from scenarios.io.chains.discovery import ChainTables as Aside
