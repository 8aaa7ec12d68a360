"""Timestamps for the peers, so that none is charged for a slow `strftime`."""

import time

_second = 0
_prefix = ""


def stamp() -> str:
    global _second, _prefix
    now = time.time()
    if int(now) != _second:
        _second = int(now)
        _prefix = time.strftime("%Y%m%d-%H:%M:%S.", time.gmtime(now))
    return f"{_prefix}{int(now % 1 * 1000):03}"
