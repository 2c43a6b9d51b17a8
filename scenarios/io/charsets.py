"""Telling the code page of text that is not Unicode."""

import re

CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5")
COHERENT, AHEAD = 0.3, 0.1  # how much like a language the best reading must be, and how far ahead of any other
SAMPLE = 200_000  # bytes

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
    """Windows-1252 if the text reads as Western European in it; else the one code page that gives a language."""
    from charset_normalizer import from_bytes

    lines = b"\n".join(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", data))
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]", lines) and re.search("[a-z][\xc0-\u017f]", lines.decode(errors="ignore")):
        return None  # partly UTF-8
    if not _NOT_WESTERN.search(lines.decode("cp1252", errors="replace") + "\n"):
        return "cp1252"
    found = from_bytes(lines[:SAMPLE].rpartition(b"\n")[0] or lines[:SAMPLE], cp_isolation=list(CODE_PAGES))
    if not found:
        return None
    best, *others = sorted(found, key=lambda one: one.chaos - one.coherence)
    if best.chaos > 0 or best.coherence < COHERENT:
        return None
    return best.encoding if all(one.coherence - one.chaos < best.coherence - AHEAD for one in others) else None
