"""Cubic interpolation that never overshoots its data.

The slopes are those of the not-a-knot spline, limited by Hyman's filter: a slope has the sign of
the secants on both sides and at most three times their size, or else it is zero. The filter is
idle on smooth, strictly monotonic data, where the error falls as the fourth power of the spacing.
"""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def monotone_slopes(nodes: Vector, values: Vector) -> Vector:
    """The slope at each of two or more increasing nodes."""
    from scipy.interpolate import CubicSpline  # Slow to import, and only tables need it.

    spline_slopes = CubicSpline(nodes, values, bc_type="not-a-knot")(nodes, 1)
    secants = np.diff(values) / np.diff(nodes)
    before, after = np.append(secants[0], secants), np.append(secants, secants[-1])
    direction = np.where(np.sign(before) == np.sign(after), np.sign(after), 0.0)
    steepest = 3 * np.minimum(np.abs(before), np.abs(after))
    return direction * np.clip(direction * spline_slopes, 0.0, steepest)


def hermite(times: Vector, nodes: Vector, values: Vector, slopes: Vector) -> Vector:
    """The piecewise cubic with these values and monotone slopes, at `times` within the nodes' range."""
    left = np.clip(np.searchsorted(nodes, times, side="right") - 1, 0, len(nodes) - 2)
    right = left + 1
    width = nodes[right] - nodes[left]
    x = (times - nodes[left]) / width
    cubic = (
        values[left]
        + (values[right] - values[left]) * x**2 * (3 - 2 * x)
        + width * x * (1 - x) * ((1 - x) * slopes[left] - x * slopes[right])
    )
    # Rounding alone must not take a ramp that ends at U = 0 below zero.
    return np.clip(cubic, np.minimum(values[left], values[right]), np.maximum(values[left], values[right]))
