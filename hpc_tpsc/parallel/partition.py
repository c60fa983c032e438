"""Contiguous shares of a range."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Index


@dataclass(frozen=True)
class Partition:
    """Part p owns the items bounds[p] ≤ i < bounds[p + 1]. A part may be empty."""

    bounds: Index

    @classmethod
    def even(cls, items: int, parts: int, first_spared: int = 0) -> "Partition":
        """Equal shares, with the first part spared `first_spared` items because it has other work."""
        bounds = np.arange(parts + 1) * (items + first_spared) // parts - first_spared
        if bounds[1] < 0:
            return cls(np.concatenate([[0], cls.even(items, parts - 1).bounds]))
        return cls(np.maximum(bounds, 0))

    @classmethod
    @lru_cache(maxsize=4)
    def sorted(cls, items: int, parts: int) -> "Partition":
        """Equal shares, with all the smaller ones first."""
        share, left = divmod(items, parts)
        return cls(np.arange(parts + 1) * share + np.maximum(np.arange(parts + 1) - (parts - left), 0))

    @cached_property
    def counts(self) -> Index:
        return np.diff(self.bounds)

    @property
    def total(self) -> int:
        return int(self.bounds[-1])

    def share(self, part: int) -> slice:
        return slice(int(self.bounds[part]), int(self.bounds[part + 1]))
