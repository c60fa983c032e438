"""The approximations, each written once over a slice of the contour."""

from .schemes import SCHEMES, Scheme, Sweep
from .system import STATE_SPACES, Options, State, System

__all__ = ["SCHEMES", "STATE_SPACES", "Options", "Scheme", "State", "Sweep", "System"]
