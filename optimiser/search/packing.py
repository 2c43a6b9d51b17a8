# TEMPORARY: only so that imports succeed
# ruff: noqa
from optimiser.search.single_sourcing.packing import Packer
