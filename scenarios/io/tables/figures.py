# TEMPORARY
# ruff: noqa
from scenarios.io.tables.loading.figures import *
