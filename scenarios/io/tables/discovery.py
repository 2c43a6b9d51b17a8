# TEMPORARY
# ruff: noqa
from scenarios.io.tables.detection.discovery import *

first_table = find_listing
