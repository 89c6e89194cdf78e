"""Reading settings files as people save them, and writing files whole or not at all."""

import codecs
import os
import secrets
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from uqcal.core import limits
from uqcal.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > max(len(head) / 4, 4 * head[1 - offset :: 2].count(0)):
            return encoding
    return None


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file in UTF-8, UTF-16 or the Western Windows code page, with any line ending."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.STUDY_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > limits.STUDY_BYTES:
        raise InputError(f"{path} is larger than the limit of {limits.STUDY_BYTES:,} bytes.")
    try:
        text = raw.decode(marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_mend(text, error)}") from None


def _toml_mend(text: str, error: ValueError) -> str:
    if "\\" in str(error) or "hex value" in str(error):
        return " Write a Windows path with / or in single quotes."
    if any(mark in text for mark in "\u201c\u201d\u2018\u2019"):
        return " It has curly quotation marks: type straight ones."
    if "\xa0" in text:
        return " It has non-breaking spaces: type plain ones."
    return " Text needs quotation marks, and decimals a point."


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once the block has finished."""
    temporary = path.with_name(f".{secrets.token_hex(6)}.{path.name}")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
