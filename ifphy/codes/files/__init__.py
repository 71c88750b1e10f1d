"""Parity-check files, as people publish them."""
