"""Numbers written as text, with either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable

_DECORATION = re.compile(r"^(?:[A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|BRL|CHF)\s*|\s*(?:[$€£¥₹]|USD|EUR|GBP|BRL|CHF|°)$")
_ACCOUNTING = re.compile(r"^\((.+)\)$|^(.+)-$")  # (5) and 5- are negative
# Digits in groups of three, as in 1,250,000, or in the Indian manner, as in 12,50,000.
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0} '’]\d{{3}})+|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}}"
_FORMS = {
    mark: re.compile(rf"[-+]?(?=[.,]?\d)(?:\d*|{_GROUPED.format(group)})(?:{point}\d*)?(?:[eE][-+]?\d+)?", re.ASCII)
    for mark, point, group in (("point", r"\.", ","), ("comma", ",", r"\."))
}


def parse_number(text: str, mark: str) -> float | None:
    """Return the value with `mark` ("point" or "comma") as decimal mark, or None if it cannot be read so."""
    if text.isascii() and text.isdigit():
        return float(text)
    text = unicodedata.normalize("NFKC", text) if re.search("[０-９]", text) else text
    signed = _ACCOUNTING.sub(r"-\1\2", text.replace("−", "-"))
    text = _DECORATION.sub("", signed)
    if not _FORMS[mark].fullmatch(text):
        return None
    text = re.sub("[ '’]", "", text)
    return float(text.replace(",", "") if mark == "point" else text.replace(".", "").replace(",", "."))


def evident_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of the first text that can be read in one way only, as $1,250 can."""
    for text in texts:
        if "." in text or "," in text:
            readable = [mark for mark in _FORMS if parse_number(text, mark) is not None]
            has_english_thousands = text[0] in "$£" and "," in text
            if len(readable) == 1 or (readable and has_english_thousands):
                return readable[0]
    return None
