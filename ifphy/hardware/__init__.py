"""Frames on their way to test benches, and recordings on their way back; see docs/hardware.md."""
