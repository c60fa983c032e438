"""Wall time by phase."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Clock:
    """Charges each moment to the innermost open phase, so that the phases add up to the elapsed time."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = defaultdict(float)
        self._open = ["other"]
        self._last = perf_counter()

    def _charge(self) -> None:
        now = perf_counter()
        self._seconds[self._open[-1]] += now - self._last
        self._last = now

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Charge the time inside the block to `name`."""
        self._charge()
        self._open.append(name)
        try:
            yield
        finally:
            self._charge()
            self._open.pop()

    def seconds(self) -> dict[str, float]:
        """The time of each phase so far."""
        self._charge()
        return dict(self._seconds)
