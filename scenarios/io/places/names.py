"""The form in which the names of towns, states and countries are compared."""

import re
import unicodedata

_SHORT = {"st": "saint", "ste": "sainte", "ft": "fort", "mt": "mount"}
_WORD = re.compile(r"[^\W_]+")
_ACCENT = re.compile("[\u0300-\u036f]")


def name_key(text: str) -> str:
    """Return the form in which names are compared: without case, accents or signs, and with "St" as "saint"."""
    if not text.isascii():
        text = _ACCENT.sub("", unicodedata.normalize("NFKD", text))
    return "".join([_SHORT.get(word, word) for word in _WORD.findall(text.casefold())])
