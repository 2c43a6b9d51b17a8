# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.costing.cost_to_serve import with_costing
from dctwin.reports.outputs.exports import check_export, export
