# TEMPORARY
# ruff: noqa
from scenarios.io.tables.detection.entities import *

keyed = with_ids
