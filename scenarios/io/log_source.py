"""Reads an order log as a user names it: through its mapping, and with advice that has been tried."""

from pathlib import Path

from scenarios.io.advice import with_tried_advice
from scenarios.io.mapping_file import with_mapping_file
from scenarios.io.options import ReadOptions, Window
from scenarios.io.orders.order_log import OrderLog


def read_log(path: Path, window: Window, options: ReadOptions, locate: bool = False) -> OrderLog:
    """Read the orders that fall in whole periods of `window`. With `locate`, look up places that lack coordinates."""
    from scenarios.io.orders.reader import read_order_log  # Arrow is slow to import

    mapped = with_mapping_file(path, options, is_log=True)
    with mapped.named_in_errors():
        log = with_tried_advice(lambda tried, part: read_order_log(path, part, tried, locate), mapped.options, window)
        if log.table:
            mapped.check_columns_exist(path, {"orders": log.table.header})
    return log
