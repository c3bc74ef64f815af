"""How a rank that is waiting leaves its core to others."""

import os
import time

_LONG_YIELD_SECONDS = 0.001
_NAPPING_SECONDS = 0.1
_NAP_SECONDS = 1e-5


class Idler:
    """Yielding is quickest among ranks that all yield, but gives a busy program a whole time slice.

    A sleeper gets its core back when it wakes. So after a long yield, nap instead for a while.
    """

    def __init__(self) -> None:
        self._nap_until = 0.0

    def give_way(self) -> None:
        now = time.monotonic()
        if now < self._nap_until:
            time.sleep(_NAP_SECONDS)
            return
        os.sched_yield()
        if time.monotonic() - now > _LONG_YIELD_SECONDS:
            self._nap_until = now + _NAPPING_SECONDS
