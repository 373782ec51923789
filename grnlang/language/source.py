"""Reads a model file, however it was saved."""

from __future__ import annotations

import codecs
import os
import re

from grnlang.errors import ModelError
from grnlang.language.limits import LONGEST_FILE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DOCUMENT_MARKS = (b"{\\rtf", b"%PDF-", b"PK\x03\x04")
_SAVE_AS_TEXT = "save the model as plain text in UTF-8"


def read_source(path: str | os.PathLike[str]) -> str:
    """The text of the file, with "\\n" between its lines."""
    name = os.fspath(path)
    if os.path.isdir(name):
        raise ModelError(f"cannot read '{name}': it is a folder")
    try:
        with open(name, "rb") as file:
            data = file.read(LONGEST_FILE + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"cannot read '{name}': {reason}") from None
    if len(data) > LONGEST_FILE:
        raise ModelError(f"'{name}' is larger than the limit of {LONGEST_FILE // 10**6} MB")
    if data.startswith(_DOCUMENT_MARKS):
        raise ModelError(
            f"'{name}' is not plain text: it is a formatted document or an archive",
            hint=_SAVE_AS_TEXT,
        )
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise ModelError(
            f"'{name}' is damaged: it is not valid {error.encoding.upper()}", hint=_SAVE_AS_TEXT
        ) from None
    if "\0" in text:
        raise ModelError(f"'{name}' is not plain text: it holds zero bytes", hint=_SAVE_AS_TEXT)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.removeprefix(mark).decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    text = data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
    # Byte by byte, so that one pasted Windows-1252 comment leaves the UTF-8 names intact.
    return re.sub("[\udc80-\udcff]+", _as_windows_1252, text)


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
