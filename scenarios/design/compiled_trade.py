# TEMPORARY: only so that imports succeed
# ruff: noqa
from scenarios.design.compiled import Compiled as CompiledTrade
from scenarios.design.open_network import OpenNetwork as OpenTrade
