"""Matches postcodes however they were typed."""

import re


def postcode_key(text: str) -> str:
    """Return the form in which postcodes are compared.

    It has no spaces or case, nor the four further digits of a US code, nor the leading zeros that spreadsheets drop.
    """
    text = re.sub(r"^(\d{3,5})-\d{4}$", r"\1", text.strip().lstrip("'"))
    return re.sub(r"[\s-]", "", text).upper().lstrip("0")
