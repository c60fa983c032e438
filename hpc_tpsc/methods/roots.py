"""Roots of increasing functions."""

from collections.abc import Callable
from functools import cache

import scipy.optimize

from ..errors import SolverError


def increasing_root(
    f: Callable[[float], float], guess: float, step: float, low: float, high: float, resolution: float = 1e-15
) -> float:
    """The root of f, from a bracket that widens from `guess`. If [low, high] holds none, the nearer end."""

    @cache
    def checked(x: float) -> float:
        value = f(x)
        if value != value:
            raise SolverError("a NaN appeared in the search for a root")
        return value

    near = guess
    direction = -1.0 if checked(near) > 0 else 1.0
    while checked(near) != 0 and near != (high if direction > 0 else low):
        far = min(max(near + direction * step, low), high)
        if direction * checked(far) >= 0:
            return float(scipy.optimize.brentq(checked, near, far, xtol=resolution, rtol=1e-15, maxiter=300))
        near, step = far, 3 * step
    return near
