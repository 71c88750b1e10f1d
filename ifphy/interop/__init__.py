"""The bridge to Sionna, on TensorFlow (1.x) or PyTorch (2.x). Neither loads until it is used."""

from typing import TYPE_CHECKING, Any

from ifphy.interop.decoder import SionnaDecoder
from ifphy.interop.detectors import EP, LMMSE, KBest
from ifphy.interop.ofdm import CDL, TDL
from ifphy.nr.codes import nr_ldpc, nr_multilevel

if TYPE_CHECKING:
    from ifphy.interop.blocks import ReceiverBlock, TransmitterBlock

__all__ = [
    "CDL",
    "EP",
    "LMMSE",
    "TDL",
    "KBest",
    "ReceiverBlock",
    "SionnaDecoder",
    "TransmitterBlock",
    "nr_ldpc",
    "nr_multilevel",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'ifphy.interop' has no attribute {name!r}")
    from ifphy.interop import blocks  # its classes derive from Sionna's

    return getattr(blocks, name)
