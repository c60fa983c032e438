"""A statement of the paper beside what we compute, and the tables of those."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

# Relative. Within these a number agrees with the paper's, or two results count as alike.
VALUE_TOLERANCE = 0.02
TEMPERATURE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Claim:
    """`paper` is the statement in our words, and `holds` is decided by the numbers that `ours` shows."""

    paper: str
    ours: str
    holds: bool


def listed(values: Iterable[float], form: str = ".3g") -> str:
    """NaN stands for a value that the calculations do not reach."""
    return ", ".join("n/a" if np.isnan(value) else format(value, form) for value in values) or "none"


def near(ours: float, reference: float, tolerance: float) -> bool:
    return bool(abs(ours / reference - 1) <= tolerance)


def rising(values: Iterable[float]) -> bool:
    """Whether those that are not NaN increase."""
    known = [value for value in values if not np.isnan(value)]
    return len(known) > 1 and bool(np.all(np.diff(known) > 0))


def table(headings: Sequence[str], columns: Sequence[Iterable[Claim]]) -> str:
    """Markdown, with a column for each way of computing the same claims."""
    rows = [["The paper", *headings], ["---"] * (1 + len(headings))]
    for claims in zip(*columns, strict=True):
        rows.append([claims[0].paper, *(f"{'✓' if claim.holds else '**✗**'} {claim.ours}" for claim in claims)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
