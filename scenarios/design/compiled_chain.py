# TEMPORARY: only so that imports succeed
# ruff: noqa
from scenarios.design.compiled import Compiled as CompiledChain
from scenarios.design.open_network import OpenNetwork as OpenChain
