"""Relays with a fronthaul to one central receiver."""
