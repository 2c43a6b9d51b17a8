"""Tells the code page of text that is not Unicode."""

import re

CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5")
MIN_COHERENCE = 0.3  # how much like a language the best reading must be, on charset-normalizer's scale from 0 to 1
MIN_LEAD = 0.1  # and how far it must be ahead of any other
SAMPLE_BYTES = 200_000

_SMALL = "àáâãäåæçèéêëíîïñòóôõöøùúûüßœ"
_CAPITAL = "ÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÒÓÔÕÖØÙÚÛÜŒ"
_LETTER = f"A-Za-z{_SMALL}{_CAPITAL}"
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_SMALL}{_CAPITAL}€£¥°–—‘’“”«»ºª®™©×·…²³\xa0]"  # a sign that Western text seldom has
    rf"|[a-z][{_CAPITAL}]|[{_SMALL}{_CAPITAL}]{{3}}"  # a capital within a word, or three accents in a row
    rf"|[a-z{_SMALL}][£¥“”«»‘©×·…²³°][a-z{_SMALL}]|(?<![{_LETTER}])[£¥][a-z{_SMALL}]{{2}}"  # a sign for a letter
    r"|ñ[^aeiouáéíóúAEIOU]|ø[^a-zA-Z]|æ[^a-zA-Z]"  # where Central European letters would fall
)


def sure_code_page(data: bytes) -> str | None:
    """Return the code page of a table's text, or None if there is any doubt.

    It is Windows-1252 if the text reads as Western European in that, and else the only one that gives a language.
    """
    from charset_normalizer import from_bytes

    cells = b"\n".join(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", data))  # those that are not ASCII
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]", cells) and re.search("[a-z][\xc0-\u017f]", cells.decode(errors="ignore")):
        return None  # partly UTF-8
    if not _NOT_WESTERN.search(cells.decode("cp1252", errors="replace") + "\n"):
        return "cp1252"
    sample = cells[:SAMPLE_BYTES]
    whole_cells = sample.rpartition(b"\n")[0] or sample
    readings = from_bytes(whole_cells, cp_isolation=list(CODE_PAGES))
    if not readings:
        return None
    best, *others = sorted(readings, key=lambda one: one.chaos - one.coherence)
    if best.chaos > 0 or best.coherence < MIN_COHERENCE:
        return None
    return best.encoding if all(one.coherence - one.chaos < best.coherence - MIN_LEAD for one in others) else None
