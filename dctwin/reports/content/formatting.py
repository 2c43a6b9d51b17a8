"""Single values as text for a reader, and as plain data for JSON."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from twin.recourse.statistics import Estimate

# An amount is rounded as money is, a share is a percentage, and a number keeps up to four decimals.
# A figure may be of any scale, so it keeps four significant digits.
Kind = Literal["text", "amount", "share", "number", "figure"]
MISSING = "–"


def show(value: object, kind: Kind = "amount") -> str:
    """Format a value for a reader. An estimate comes with the half-width of its 95% interval."""
    if value is None:
        return MISSING
    if isinstance(value, Estimate):
        return _show_estimate(value, kind)
    if kind == "text" or not isinstance(value, int | float):
        return str(value)
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "unlimited"
    if kind == "share":
        needs_two_decimals = 5e-5 <= abs(value) < 0.01
        return f"{value:z.2%}" if needs_two_decimals else f"{value:z.1%}"
    if kind == "figure":
        return f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"
    if kind == "number" or isinstance(value, int):
        return f"{round(value, 4):z,.10g}"
    needs_decimals = 1e-9 <= abs(value) < 1000
    return f"{value:z,.2f}" if needs_decimals else f"{value:z,.0f}"


def _show_estimate(estimate: Estimate, kind: Kind) -> str:
    mean = show(estimate.mean, kind)
    rounding_error = max(1e-9, 1e-12 * abs(estimate.mean))
    if math.isnan(estimate.half_width) or estimate.half_width <= rounding_error:
        return mean
    if kind in ("amount", "figure") and abs(estimate.mean) >= 1000 and estimate.half_width >= 10:
        return f"{mean} ± {estimate.half_width:,.0f}"
    if kind == "figure" and estimate.half_width < 10:
        return f"{mean} ± {estimate.half_width:.2g}"
    return f"{mean} ± {show(estimate.half_width, kind)}"


def percent(share: float) -> str:
    """Format a share that the user chose, such as a quantile, with just the digits that it needs."""
    return f"{100 * share:g}%"


def heading(key: str) -> str:
    """Turn a key such as `non_regular_cost` into a heading such as "Non-regular cost"."""
    return key.replace("non_", "non-").replace("on_time", "on-time").replace("_", " ").capitalize()


def plain_data(value: Any) -> Any:
    """Convert data to what strict JSON can hold: estimates become objects, and what is not finite becomes null."""
    if isinstance(value, Estimate):
        value = {"mean": value.mean, "half_width": value.half_width}
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
