"""Fading models, interference, noise and measured channels."""

from ifphy.channels.base import Channel
from ifphy.channels.files import load
from ifphy.channels.interference import Interference
from ifphy.channels.measured import Measured
from ifphy.channels.models import AWGN, Fixed, Rayleigh, Rician
from ifphy.channels.multipath import Multipath
from ifphy.channels.realization import Realization, real_equivalent, realize
from ifphy.channels.responses import Response
from ifphy.channels.tdl import TDL

__all__ = [
    "AWGN",
    "TDL",
    "Channel",
    "Fixed",
    "Interference",
    "Measured",
    "Multipath",
    "Rayleigh",
    "Realization",
    "Response",
    "Rician",
    "load",
    "real_equivalent",
    "realize",
]
