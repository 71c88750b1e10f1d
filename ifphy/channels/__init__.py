"""Fading models, interference, noise and measured channels."""

from ifphy.channels.interference import Interference
from ifphy.channels.measured import Measured, load
from ifphy.channels.models import AWGN, Channel, Fixed, Rayleigh, Rician
from ifphy.channels.realization import Realization, real_equivalent, realize

__all__ = [
    "AWGN",
    "Channel",
    "Fixed",
    "Interference",
    "Measured",
    "Rayleigh",
    "Realization",
    "Rician",
    "load",
    "real_equivalent",
    "realize",
]
