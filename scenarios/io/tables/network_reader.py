# TEMPORARY
# ruff: noqa
from scenarios.io.network_reader import *
