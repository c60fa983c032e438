"""The lattice: its momenta, their symmetry, their owners, and the transforms to real space."""

from .lattice import Lattice
from .sites import Sites
from .zone import Zone, bethe_zone, hypercubic_zone

__all__ = ["Lattice", "Sites", "Zone", "bethe_zone", "hypercubic_zone"]
