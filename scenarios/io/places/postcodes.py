"""Matching postcodes however they were typed."""

import re


def postcode_key(text: str) -> str:
    """Without spaces, case, the four further digits of a US code, or the leading zeros that spreadsheets drop."""
    text = re.sub(r"^(\d{3,5})-\d{4}$", r"\1", text.strip().lstrip("'"))
    return re.sub(r"[\s-]", "", text).upper().lstrip("0")
