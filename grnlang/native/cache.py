"""A per-user store of compiled code.

An entry is named by its key, appears atomically and carries its own checksum. So a kill, a race or
a damaged file costs one more compile, and a folder that cannot be written only costs time.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from grnlang.errors import GrnError
from grnlang.files import replacing

_MOST_ENTRIES = 2000
_LONGEST_WAIT_SECONDS = 60


def folder() -> Path:
    if chosen := os.environ.get("GRNLANG_CACHE_DIR"):
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("grnlang", appauthor=False)


def fetch(key: str, make: Callable[[], bytes]) -> bytes:
    """The entry for a key, made and stored if there is no sound one."""
    path = folder() / f"{key}.code"
    if (content := _read(path)) is not None:
        return content
    with _one_at_a_time(path):
        if (content := _read(path)) is not None:
            return content
        content = make()
        with suppress(GrnError, OSError):
            with replacing(path) as draft:
                draft.write_bytes(_checksum(path, content) + content)
            _forget_oldest(path.parent)
    return content


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:32], stored[32:]
    return content if checksum == _checksum(path, content) else None


@contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """Saves concurrent processes from compiling the same thing. Nothing relies on it."""
    from filelock import FileLock

    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            held.enter_context(FileLock(path.with_suffix(".lock"), timeout=_LONGEST_WAIT_SECONDS))
        yield


def _forget_oldest(directory: Path) -> None:
    entries = list(directory.glob("*.code"))
    if len(entries) > _MOST_ENTRIES:
        for entry in sorted(entries, key=os.path.getmtime)[: _MOST_ENTRIES // 4]:
            entry.unlink(missing_ok=True)
            entry.with_suffix(".lock").unlink(missing_ok=True)
