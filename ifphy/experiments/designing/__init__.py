"""Codes that are chosen and judged on the bit-true link."""
