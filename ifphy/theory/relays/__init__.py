"""Rates where the antennas are apart: computation, compression and the cut-set bound."""
