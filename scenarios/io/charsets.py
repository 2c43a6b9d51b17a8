"""Tells the code page of text that is not Unicode."""

import re

from scenarios.io.places.atlas import known_spellings

CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5")
MIN_COHERENCE = 0.3  # how much like a language the best reading must be, on charset-normalizer's scale from 0 to 1
MIN_LEAD = 0.1  # and how far it must be ahead of any other
SAMPLE_BYTES = 200_000
LATIN_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257")  # Western, Central European, Turkish and Baltic
UNLIKELY_SHARE = 0.1  # of the cells with accents, from which unlikely ones put Windows-1252 in doubt
MOST_NAMES = 10  # that are sought among the names of towns

_SMALL = "àáâãäåæçèéêëíîïñòóôõöøùúûüßœ"
_CAPITAL = "ÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÒÓÔÕÖØÙÚÛÜŒ"
_LETTER = f"A-Za-z{_SMALL}{_CAPITAL}"
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_SMALL}{_CAPITAL}€£¥°–—‘’“”«»ºª®™©×·…²³\xa0]"  # a sign that Western text seldom has
    rf"|[a-z][{_CAPITAL}]|[{_SMALL}{_CAPITAL}]{{3}}"  # a capital within a word, or three accents in a row
    rf"|[a-z{_SMALL}][£¥“”«»‘©×·…²³°][a-z{_SMALL}]|(?<![{_LETTER}])[£¥][a-z{_SMALL}]{{2}}"  # a sign for a letter
    r"|ñ[^aeiouáéíóúAEIOU]|ø[^a-zA-Z]|æ[^a-zA-Z]"  # where Central European letters would fall
)
# Western letters in places where Western words seldom have them: those of č, ě, ň, ő, ű, ů, ă, ş, ţ and ř, misread.
_UNLIKELY_WESTERN = re.compile(
    r"[èÈ][aiouáí]|[a-z]ì[a-z]|[aeuy]ò|õ[^e]|û[^tlrmnc]|ã[^oesi\W]|[a-z]º[a-z]|(?<!\w)ª[a-z]|[a-z]þ|Þ[ae]|Ý[a-z]"
    r"|(?<!\w)Pø[eií]|ø[íá]|ù[a-z]|([aou]|vi)è\b"
)


def sure_code_page(data: bytes) -> str | None:
    """Return the code page of a table's text, or None if there is any doubt.

    It is the one that spells towns' names, which settles even a short text. Or else it is Windows-1252 if the text
    reads as Western European in that, and else the only one that gives a language.
    """
    from charset_normalizer import from_bytes

    cells = b"\n".join(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", data))  # those that are not ASCII
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]", cells) and re.search("[a-z][\xc0-\u017f]", cells.decode(errors="ignore")):
        return None  # partly UTF-8
    western = cells.decode("cp1252", errors="replace") + "\n"
    looks_western = not _NOT_WESTERN.search(western)
    by_towns = _code_page_of_towns(cells, looks_western)
    if by_towns:
        return by_towns
    distinct = set(western.split("\n"))
    unlikely = sum(bool(_UNLIKELY_WESTERN.search(cell)) for cell in distinct)
    if looks_western and unlikely < UNLIKELY_SHARE * len(distinct):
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


def _code_page_of_towns(cells: bytes, looks_western: bool) -> str | None:
    """Return the Latin code page that spells all the towns' names that any does, unless others do so differently."""
    sample = cells[:SAMPLE_BYTES]
    whole = [cell.strip(b' "') for cell in sample.split(b"\n")]
    names = dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]{4,}", sample) + whole)
    readings = ([name.decode(page, errors="replace") for page in LATIN_CODE_PAGES] for name in names)
    # Nearly every accent differs in the Baltic code page, so that alone is no reason to look a name up.
    telling = [spellings for spellings in readings if len(set(spellings[:-1])) > 1][:MOST_NAMES]
    known = known_spellings({name for spellings in telling for name in spellings}) if telling else set()
    towns = [spellings for spellings in telling if known.intersection(spellings)]
    fitting = [page for at, page in enumerate(LATIN_CODE_PAGES) if all(one[at] in known for one in towns)]
    if not towns or not fitting:
        return None
    texts = {cells.decode(page, errors="replace") for page in fitting}
    is_sure = len(texts) == 1 and "\ufffd" not in texts.pop()
    return fitting[0] if is_sure or (looks_western and fitting[0] == "cp1252") else None
