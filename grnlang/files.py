"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from grnlang.errors import GrnError, UsageError

StrPath: TypeAlias = str | os.PathLike[str]

DRAFT_PREFIX = ".grnlang-draft-"


def check_writable(path: StrPath, suffixes: Sequence[str]) -> Path:
    """Refuses a path that a result could not be written to, before any work is spent."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise UsageError(f"cannot write '{path}': its name must end in {', '.join(suffixes)}")
    try:
        if path.is_dir():
            raise UsageError(f"cannot write '{path}': it is a folder")
        if not path.parent.is_dir():
            raise UsageError(f"cannot write '{path}': there is no folder '{path.parent}'")
        if path.exists() and not os.access(path, os.W_OK):
            raise UsageError(f"cannot write '{path}': the file is read-only")
        probe = _draft_of(path.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise UsageError(f"cannot write '{path}': {error.strerror}") from None
    return path


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yields a draft path, which takes the place of `path` if the block ends well."""
    target = Path(path).expanduser().resolve()
    draft = _draft_of(target)
    try:
        yield draft
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise GrnError(f"cannot write '{path}': {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _draft_of(path: Path) -> Path:
    return path.with_name(f"{DRAFT_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")
