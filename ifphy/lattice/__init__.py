"""Lattice reduction and search, and linear algebra mod p. Everything takes leading batch axes."""

from ifphy.lattice.modular import inverse_mod, rank_mod
from ifphy.lattice.reduction import gauss, kz, lll, successive_minima
from ifphy.lattice.sphere import sphere_decode

__all__ = ["gauss", "inverse_mod", "kz", "lll", "rank_mod", "sphere_decode", "successive_minima"]
