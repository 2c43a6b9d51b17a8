# TEMPORARY
# ruff: noqa
from scenarios.io.tables.loading.history import find_history
