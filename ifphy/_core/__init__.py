"""Plumbing shared by every layer: checks, text decoding and SIMD support. Not public."""
