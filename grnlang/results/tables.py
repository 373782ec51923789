"""Columns of numbers and names, and their CSV text."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from grnlang.files import StrPath, replacing

Table: TypeAlias = dict[str, NDArray[Any]]

_FIELDS_AT_ONCE = 200_000


def write_csv(tables: Iterable[Table], stream: BinaryIO) -> None:
    """Writes tables that have the same columns, one below the other, as UTF-8."""
    for index, table in enumerate(tables):
        if index == 0:
            stream.write(b",".join(map(_quoted, table)) + b"\n")
        step = max(1, _FIELDS_AT_ONCE // len(table))
        for first in range(0, len(next(iter(table.values()))), step):
            stream.write(_lines([column[first : first + step] for column in table.values()]))


def save_csv(tables: Iterable[Table], path: StrPath) -> None:
    with replacing(path) as draft, open(draft, "wb") as stream:
        write_csv(tables, stream)


def _lines(columns: list[NDArray[Any]]) -> bytes:
    # Fields are padded with zero bytes to one width, so that numpy can join the rows.
    fields = [_fields(column) for column in columns]
    layout = [(f"{part}{index}", kind) for index, field in enumerate(fields)
              for part, kind in (("field", field.dtype), ("end", "S1"))]  # fmt: skip
    rows = np.empty(len(fields[0]), layout)
    for index, field in enumerate(fields):
        rows[f"field{index}"] = field
        rows[f"end{index}"] = b"," if index < len(fields) - 1 else b"\n"
    return rows.tobytes().replace(b"\0", b"")


def _fields(column: NDArray[Any]) -> NDArray[np.bytes_]:
    """Formats each distinct value once."""
    if column.dtype.kind in "fiu":
        low, high = column.min(), column.max()
        if high < 2**53 and low > -(2**53) and high - low < len(column):
            whole = column.astype(np.int64)
            if (whole == column).all():
                return np.arange(int(low), int(high) + 1).astype(f"S{_width(low, high)}")[
                    whole - int(low)
                ]
    distinct, places = np.unique(column, return_inverse=True)
    if column.dtype.kind == "f":
        texts = " ".join([*map(repr, (distinct + 0.0).tolist()), ""]).replace(".0 ", " ").split()
        return np.array(texts, dtype=np.bytes_)[places]
    return np.array([_text(value) for value in distinct.tolist()], dtype=np.bytes_)[places]


def _width(*numbers: float) -> int:
    return max(len(str(int(number))) for number in numbers)


def _text(value: int | str) -> bytes:
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, bool):
        return b"true" if value else b"false"
    return repr(value).encode()


def _quoted(text: str) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow([text, ""])
    return line.getvalue().removesuffix(",\r\n").encode()
