"""Reads text however it was saved, and writes files whole or not at all."""

import codecs
import os
import re
import shutil
import tomllib
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.io.charsets import sure_code_page

MAX_FILE_BYTES = 1 << 30

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Decoded(NamedTuple):
    """A file's text, and the code page that it was read in, which is None for UTF-8, UTF-16 and UTF-32."""

    text: str
    code_page: str | None


def read_bytes(path: Path) -> bytes:
    """Read a whole file, or raise an input error if it is too large or cannot be read."""
    try:
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(path, f"the file has {size / 2**30:.1f} GiB; the limit is 1 GiB", "Aggregate it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from None


def read_text(path: Path) -> str:
    """Read a file of Unicode text."""
    return decode(read_bytes(path), path).text


def decode(data: bytes, where: object, encoding: str | None = None, detect: bool = False) -> Decoded:
    """Turn bytes into text with plain line ends, in one Unicode form.

    What is not Unicode is read in `encoding`, or with `detect` in a code page that is beyond doubt.
    """
    codec = unicode_codec(data)
    code_page = None
    try:
        try:
            text = data.decode(codec)
        except UnicodeDecodeError:
            code_page = encoding or (sure_code_page(data) if detect and codec == "utf-8" else None)
            if not code_page:
                raise
            text = data.decode(code_page)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            Location.of(where).at_line(line),
            f"byte 0x{data[error.start]:02x} is not valid {error.encoding}, so the encoding is ambiguous",
            "Save the file as UTF-8, or for a table name its code page (Western Windows: --encoding cp1252).",
            flags=["--encoding"],
        ) from None
    except (LookupError, UnicodeError):
        raise InputError(where, f"unknown encoding '{encoding}'", "Use a name such as cp1252.") from None
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\0")), code_page)


def unicode_codec(data: bytes) -> str:
    """Return the Unicode encoding that a byte-order mark shows, or that zeros in every other byte do, or UTF-8."""
    for mark, codec in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return codec
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"


def check_writable(path: Path) -> None:
    """Refuse an output path now rather than after the work is done."""
    if path.is_dir():
        raise InputError(path, "is a folder", "Give the name of a file.")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(path, "cannot be replaced", "Choose another file.")
    probe = _beside(path)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def make_folder(path: Path) -> None:
    """Make a folder and its parents, unless they exist."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def replacing(path: Path, backup: bool = False) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    scratch = _beside(path)
    try:
        yield scratch
        if backup and path.exists():
            with replacing(backup_path(path)) as copy:
                shutil.copyfile(path, copy)
        scratch.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: Path, text: str, backup: bool = False) -> None:
    """Write a file as UTF-8, whole or not at all. With `backup`, the file that it replaces is kept."""
    with replacing(path, backup) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")  # a path may not be Unicode


def backup_path(path: Path) -> Path:
    return path.with_name(path.name + ".bak")


def _beside(path: Path) -> Path:
    """Return a new, hidden name in the same folder, from which a rename is atomic."""
    return path.with_name(f".{uuid.uuid4().hex[:12]}.tmp{path.suffix}")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        path, f"cannot be written ({error.strerror})", "Choose a folder that exists and can be written to."
    )


def xml_safe(text: str) -> str:
    """Return the text with a replacement character for each that XML cannot hold, not even escaped."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. No-break spaces, which come with text pasted from a web page, count as spaces."""
    text = read_text(path).replace("\u00a0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"not valid TOML: {error}", "Correct that line.") from None
