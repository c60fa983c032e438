"""The usual path through the zone, as mesh indices."""

from itertools import pairwise

import numpy as np

from ..arrays import Index

_MOST_INTERVALS = 16


def standard_path(mesh: tuple[int, ...], top_plane: bool = False) -> Index:
    """Mesh points [point, axis] along Γ-X-M-Γ (0 to π in one dimension), with at most 16 intervals on a segment.

    In three dimensions the path lies in the plane k_z = 0, or in k_z = π with `top_plane`. On an odd axis the
    nearest mesh point stands for π.
    """
    corners = np.array([[0], [1]] if len(mesh) == 1 else [[0, 0], [1, 0], [1, 1], [0, 0]])
    if len(mesh) == 3:
        corners = np.column_stack([corners, np.full(len(corners), int(top_plane))])
    corners = corners * (np.array(mesh) // 2)
    points = [corners[:1]]
    for start, end in pairwise(corners):
        fractions = np.linspace(0, 1, min(np.abs(end - start).max(), _MOST_INTERVALS) + 1)[1:, None]
        points.append(np.floor(start + fractions * (end - start) + 0.5).astype(int))
    return np.concatenate(points)
