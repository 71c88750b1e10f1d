"""The 5G NR uplink of 3GPP TS 38.211, 38.212 and 38.214. `ifphy.PuschLink` simulates it."""

from ifphy.nr.mcs import transport_block
from ifphy.nr.transport import TransportBlock

__all__ = ["TransportBlock", "transport_block"]
