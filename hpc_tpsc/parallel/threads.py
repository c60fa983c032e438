"""Threads inside one rank."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


class Workers:
    """Runs a function that releases the GIL over pieces of a range, on `threads` threads."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def split(self, items: int, work: Callable[[int, int], object]) -> None:
        """Call work(start, stop) on disjoint pieces that cover range(items)."""
        pieces = min(self.threads, items)
        if self._pool is None or pieces < 2:
            work(0, items)
            return
        bounds = [piece * items // pieces for piece in range(pieces + 1)]
        others = [self._pool.submit(work, bounds[piece], bounds[piece + 1]) for piece in range(1, pieces)]
        work(0, bounds[1])
        for other in others:
            other.result()
