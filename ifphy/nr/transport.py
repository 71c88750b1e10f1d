"""The uplink shared channel of TS 38.212, section 6.2, without control information."""

import math
import threading
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from operator import attrgetter

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.clock import setup
from ifphy._core.errors import InputError
from ifphy.codes import BeliefPropagation, Decoder
from ifphy.codes.crc import Crc
from ifphy.codes.interleaving import order_of
from ifphy.nr.ldpc import BASE_GRAPHS, CodeBlock, base_graph_for
from ifphy.nr.segments import SegmentedCode
from ifphy.nr.sequences import CRC_16, CRC_24A, CRC_24B, gold_sequence

MAX_LAYERS = 4  # of one transport block
CELL_ID = 1

_LARGEST = 2_000_000  # bits; 273 PRBs carry up to 1,277,992
_LONGEST = 2**24
_KEPT_BITS = 2**24  # of the codes that are kept for link adaptation, at 9 bytes a bit


@dataclass(frozen=True)
class TransportBlock:
    """The coding of a 5G NR uplink transport block (3GPP TS 38.212, section 6.2).

    That is its cyclic redundancy check (CRC), segmentation, LDPC code, rate matching and bit
    interleaver. `transport_block` gives the one that fills an allocation.

    Args:
        size: the payload A, in bits.
        rate: the target code rate R, such as 658 / 1024, which selects the base graph.
        bits_per_symbol: the modulation order Qm: 1, 2, 4, 6 or 8.
        layers: 1 to 4.
        limited_buffer: TBS_LBRM of section 5.4.2.1, in bits. The buffer is whole by default.

    >>> import numpy as np
    >>> from ifphy import nr
    >>> block = nr.TransportBlock(12040, 0.5, bits_per_symbol=4)
    >>> block.base_graph, block.code_blocks
    (1, 2)
    >>> payload = np.random.default_rng(0).integers(2, size=block.size)
    >>> llrs = [1.0 - 2.0 * block.encode(payload, 8000, rv) for rv in (0, 2)]
    >>> [bool(block.decode(9 * np.hstack(llrs[:r]), rv=[0, 2][:r])[1]) for r in (1, 2)]
    [False, True]
    """

    size: int
    rate: float
    bits_per_symbol: int
    layers: int = 1
    _: KW_ONLY
    limited_buffer: int | None = None

    def __post_init__(self) -> None:
        whole = {
            "size": checks.integer("size", self.size, 1, _LARGEST),
            "bits_per_symbol": checks.integer("bits_per_symbol", self.bits_per_symbol, 1, 8),
            "layers": checks.integer("layers", self.layers, 1, MAX_LAYERS),
        }
        vars(self).update(whole)
        checks.number("rate, such as 658 / 1024,", self.rate, 0, 1, strict=True)
        if self.bits_per_symbol in (3, 5, 7):
            raise InputError(f"bits_per_symbol = {self.bits_per_symbol}: use 1, 2, 4, 6 or 8")
        if (self.size + self._crc.length) % self.code_blocks:
            raise InputError(
                f"size = {self.size} and its CRC do not split into {self.code_blocks} equal code "
                "blocks; take a size of TS 38.214, as nr.transport_block gives"
            )
        if self.limited_buffer is not None:
            checks.integer("limited_buffer", self.limited_buffer, self.size)

    @property
    def base_graph(self) -> int:
        """1 or 2, by the rule of section 6.2.2."""
        return base_graph_for(self.size, self.rate)

    @property
    def code_blocks(self) -> int:
        """How many the block is cut into (section 5.2.2)."""
        bits, longest = self.size + self._crc.length, BASE_GRAPHS[self.base_graph].longest
        return 1 if bits <= longest else math.ceil(bits / (longest - CRC_24B.length))

    def encode(self, bits: ArrayLike, length: int, rv: int = 0) -> Array:
        """Return the bits of one transmission before scrambling, as uint8 (..., length).

        Args:
            bits: the payload, of shape (..., size).
            length: G, the coded bits that the allocation holds.
            rv: the redundancy version, 0 to 3.
        """
        return coded(self, self._checked(length), _versions([rv]), None).encode(bits)

    def decode(
        self, llr: ArrayLike, rv: int | Sequence[int] = 0, decoder: Decoder | None = None
    ) -> tuple[Array, Array]:
        """Return the payload (..., size), and whether its CRCs pass (...).

        Args:
            llr: log P(0)/P(1) of the descrambled bits, (..., length). Transmissions that are to
                be combined stand one after the other.
            rv: the redundancy version, or a list with that of each transmission.
            decoder: for the code blocks; 50 layered sum-product iterations by default.
        """
        versions, values = _versions(np.atleast_1d(rv).tolist()), checks.numeric("llr", llr)
        if not values.ndim or values.shape[-1] % len(versions) or np.iscomplexobj(values):
            raise InputError(
                f"llr has shape {values.shape}; give {len(versions)} equally long transmissions "
                "of real values on its last axis"
            )
        code = coded(self, self._checked(values.shape[-1] // len(versions)), versions, None)
        found = code.decoded_by(decoder or BeliefPropagation()).decode(code, values, soft=False)
        return found.message, found.success

    @property
    def _crc(self) -> Crc:
        return crc_for(self.size)

    def _checked(self, length: int) -> int:
        step = self.layers * self.bits_per_symbol
        if checks.integer("length", length, step * self.code_blocks, _LONGEST) % step:
            raise InputError(f"length = {length} fills no whole symbols; use a multiple of {step}")
        return int(length)


def crc_for(size: int) -> Crc:
    """That of a whole transport block (section 6.2.1)."""
    return CRC_24A if size > 3824 else CRC_16


def _segments(
    block: TransportBlock, length: int, versions: tuple[int, ...]
) -> tuple[CodeBlock, list[Array]]:
    """The code block, and the columns that each of the blocks sends, (versions, its length)."""
    count, step = block.code_blocks, block.layers * block.bits_per_symbol
    own = (block.size + block._crc.length) // count + (CRC_24B.length if count > 1 else 0)
    segment = CodeBlock(block.base_graph, own)
    limit = None if block.limited_buffer is None else 3 * block.limited_buffer // (2 * count)
    symbols, longer = divmod(length // step, count)
    columns = {}
    for bits in (step * symbols, step * (symbols + 1)):
        order = order_of(bits, "5g", bits_per_symbol=block.bits_per_symbol)
        columns[bits] = np.stack([segment.selected(bits, rv, limit)[order] for rv in versions])
    shorter, longest = columns.values()
    return segment, [shorter] * (count - longer) + [longest] * longer


@cached(LRUCache(_KEPT_BITS, attrgetter("n_transmitted")), lock=threading.Lock())
def coded(
    block: TransportBlock, length: int, versions: tuple[int, ...], rnti: int | None
) -> SegmentedCode:
    """These transmissions in turn as one code, scrambled for a user as in TS 38.211, 6.3.1.1."""
    with setup:
        segment, columns = _segments(block, length, versions)
        code, places = segment.code_for(np.hstack(columns))
        owners = np.repeat(np.arange(len(columns)), [own.shape[1] for own in columns])
        scrambling = np.zeros(length, np.uint8)
        if rnti is not None:
            scrambling = gold_sequence(rnti * 2**15 + CELL_ID, length)
        return SegmentedCode(
            block.size,
            block._crc,
            code,
            len(columns),
            (owners * code.n + places).ravel(),
            np.tile(scrambling, len(versions)),
        )


def _versions(given: Sequence[int]) -> tuple[int, ...]:
    checks.integer("the number of redundancy versions", len(given), 1)
    return tuple(checks.integer("rv", rv, 0, 3) for rv in given)
