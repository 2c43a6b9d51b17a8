"""Reading text however it was saved, and writing files whole or not at all."""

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
from typing import Any

from scenarios.base.errors import InputError
from scenarios.io.charsets import sure_code_page

MAX_FILE_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(path, f"the file has {size / 2**30:.1f} GiB; the limit is 1 GiB", "Aggregate it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from None


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)[0]


def decode(data: bytes, where: object, encoding: str | None = None, detect: bool = False) -> tuple[str, str | None]:
    """The text, and its code page unless it is UTF-8, UTF-16 or UTF-32. That is `encoding`, or detected if sure."""
    code_page = None
    try:
        try:
            text = data.decode(codec := unicode_codec(data))
        except UnicodeDecodeError:
            if not (code_page := encoding or (sure_code_page(data) if detect and codec == "utf-8" else None)):
                raise
            text = data.decode(code_page)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{where}, line {line}",
            f"byte 0x{data[error.start]:02x} is not valid {error.encoding}, so the encoding is ambiguous",
            "Save the file as UTF-8, or for a table name its code page (Western Windows: --encoding cp1252).",
        ) from None
    except (LookupError, UnicodeError):
        raise InputError(where, f"unknown encoding '{encoding}'", "Use a name such as cp1252.") from None
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\0")), code_page


def unicode_codec(data: bytes) -> str:
    for mark, codec in _MARKS:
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
    with replacing(path, backup) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")  # a path may not be Unicode


def backup_path(path: Path) -> Path:
    return path.with_name(path.name + ".bak")


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}.tmp{path.suffix}")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        path, f"cannot be written ({error.strerror})", "Choose a folder that exists and can be written to."
    )


def xml_safe(text: str) -> str:
    """Text with a replacement character for each that XML cannot hold, not even escaped."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\u00a0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"not valid TOML: {error}", "Correct that line.") from None
