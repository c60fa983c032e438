"""The usual path through the zone, as mesh indices."""

from itertools import pairwise

import numpy as np

from ..arrays import Index


def path_corners(dimensions: int, top_plane: bool = False) -> list[tuple[str, tuple[int, ...]]]:
    """The names and momenta (in units of π) of Γ-X-M-Γ, or of Z-R-A-Z above it in the plane k_z = π."""
    if dimensions == 1:
        return [("Γ", (0,)), ("X", (1,))]
    names = "ZRAZ" if top_plane and dimensions == 3 else "ΓXMΓ"
    corners = [(0, 0), (1, 0), (1, 1), (0, 0)]
    return [(name, (*corner, int(top_plane))[:dimensions]) for name, corner in zip(names, corners, strict=True)]


def standard_path(mesh: tuple[int, ...], top_plane: bool = False, most_intervals: int = 16) -> Index:
    """Mesh points [point, axis] along `path_corners`, with at most `most_intervals` on a segment.

    On an odd axis the nearest mesh point stands for π. On unequal axes the diagonal goes through the nearest points.
    """
    corners = np.array([corner for _, corner in path_corners(len(mesh), top_plane)]) * (np.array(mesh) // 2)
    points = [corners[:1]]
    for start, end in pairwise(corners):
        fractions = np.linspace(0, 1, min(np.abs(end - start).max(), most_intervals) + 1)[1:, None]
        points.append(np.floor(start + fractions * (end - start) + 0.5).astype(int))
    return np.concatenate(points)
