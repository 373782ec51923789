"""The memory of a batch's queues, which grows when the runtime asks."""

from __future__ import annotations

from typing import Any

from grnlang.native.buffers import ROW_LANES, address_of, aligned_zeros

# Past this many floats, many lanes would only crowd the caches and the memory.
_CROWDED = 2**22


class Arena:
    def __init__(self, engine: Any) -> None:
        self._engine = engine
        self.times = aligned_zeros(0)

    def enlarge(self, least: int) -> int:
        """Returns whether it could. Compiled code calls this, so it must not raise."""
        try:
            larger = aligned_zeros(max(2 * least, 2**15))
        except MemoryError:
            return 0
        used = min(int(self._engine["arena_used"]), len(self.times))
        larger[:used] = self.times[:used]
        self.times = larger
        self._engine["arena"], self._engine["arena_size"] = address_of(larger), len(larger)
        if least > _CROWDED:
            self._engine["most_lanes"] = min(self._engine["most_lanes"], ROW_LANES)
        return 1
