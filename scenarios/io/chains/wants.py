# TEMPORARY
# ruff: noqa
from scenarios.io.chains.products import read_products
from scenarios.io.chains.products import read_product_demand as read_wants
