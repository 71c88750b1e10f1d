"""Modulation and coding schemes (MCS), and the sizes of transport blocks (TS 38.214)."""

import math
from typing import NamedTuple

from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy.nr.transport import MAX_LAYERS, TransportBlock

MAX_PRBS = 273

# Tables 5.1.3.1-1 to -3, which section 6.1.4.1 prescribes without transform precoding.
# For each modulation order, the target code rates in 1024ths.
_TABLES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
_SMALL_SIZES = (  # table 5.1.3.2-1
    *range(24, 192, 8),
    *range(192, 384, 16),
    *range(384, 576, 24),
    *range(576, 768, 32),
    *(768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320),
    *range(1352, 1992, 64),
    *(2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976),
    *(3104, 3240, 3368, 3496, 3624, 3752, 3824),
)
_MOST_COUNTED = 156  # resource elements of a PRB
_BUFFER_PRBS = (32, 66, 107, 135, 162, 217, 273)  # TS 38.212, table 5.4.2.1-1


class Mcs(NamedTuple):
    bits_per_symbol: int
    rate: float


def mcs_table(table: int) -> list[Mcs]:
    """Its entries by their index."""
    rates = _TABLES[checks.integer("table", table, 1, len(_TABLES))]
    return [Mcs(order, rate / 1024) for order, own in rates.items() for rate in own]


def checked_index(mcs: object, table: int) -> int:
    """Refuse what is no entry of the table."""
    count = len(mcs_table(table))
    if isinstance(mcs, int) and count <= mcs < 32:
        raise InputError(
            f"mcs = {mcs} is reserved in table {table} for retransmissions, and has no rate; use 0 "
            f"to {count - 1}"
        )
    return checks.integer("mcs", mcs, 0, count - 1)


def transport_block(
    mcs: int,
    prbs: int,
    layers: int = 1,
    *,
    table: int = 1,
    symbols: int = 12,
    limited_buffer: bool = False,
) -> TransportBlock:
    """Look up the transport block that fills an allocation (3GPP TS 38.214, section 6.1.4).

    Args:
        mcs: the index of the modulation and coding scheme.
        prbs: physical resource blocks of 12 subcarriers, 1 to 273.
        layers: 1 to 4.
        table: 1 goes up to 64-QAM, 2 up to 256-QAM, and 3 is for low rates.
        symbols: the OFDM symbols that carry data.
        limited_buffer: limit the circular buffer as in TS 38.212, section 5.4.2.1, for a user who
            can have no more than these PRBs and layers.

    Returns:
        A `TransportBlock`. It is sent as 12 · prbs · symbols · layers · bits_per_symbol bits.

    >>> from ifphy import nr
    >>> block = nr.transport_block(16, prbs=8, layers=2)
    >>> block.size, block.bits_per_symbol, block.rate * 1024
    (5888, 4, 658.0)
    """
    entries = mcs_table(table)
    entry, prbs = entries[checked_index(mcs, table)], checks.integer("prbs", prbs, 1, MAX_PRBS)
    layers = checks.integer("layers", layers, 1, MAX_LAYERS)
    elements = min(12 * checks.integer("symbols", symbols, 1, 14), _MOST_COUNTED) * prbs
    limit = None
    if checks.flag("limited_buffer", limited_buffer):
        most = _MOST_COUNTED * next(count for count in _BUFFER_PRBS if count >= prbs)
        limit = block_size(most * layers, Mcs(entries[-1].bits_per_symbol, 948 / 1024))
    size = block_size(elements * layers, entry)
    return TransportBlock(size, entry.rate, entry.bits_per_symbol, layers, limited_buffer=limit)


def block_size(symbols: int, mcs: Mcs) -> int:
    """Steps 2 to 4 of section 5.1.3.2, for so many symbols on all layers together."""
    bits = symbols * mcs.bits_per_symbol * mcs.rate
    if bits <= _SMALL_SIZES[-1]:
        step = 2 ** max(3, math.floor(math.log2(bits)) - 6)
        return next(size for size in _SMALL_SIZES if size >= bits // step * step)
    step = 2 ** (math.floor(math.log2(bits - 24)) - 5)
    rounded = max(3840, step * math.floor((bits - 24) / step + 0.5))
    blocks = math.ceil((rounded + 24) / 8424) if rounded > 8424 else 1
    if mcs.rate <= 1 / 4:
        blocks = math.ceil((rounded + 24) / 3816)
    return 8 * blocks * math.ceil((rounded + 24) / (8 * blocks)) - 24
