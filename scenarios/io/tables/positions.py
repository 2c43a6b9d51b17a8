# TEMPORARY
# ruff: noqa
from scenarios.io.tables.loading.positions import *
