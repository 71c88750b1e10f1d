"""What a slot may carry: the entries of a table of 5G for each user, or any fixed codes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from ifphy._core import checks, keys
from ifphy._core.cautions import no_effect, set_fields, warn_of
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.codes.construct.ladder import rung
from ifphy.codes.streams import StreamCodes
from ifphy.links import users
from ifphy.links.harq import Harq
from ifphy.links.slot import tiles
from ifphy.links.slot.transports import Standard, Transport
from ifphy.nr.mcs import checked_index, mcs_table, transport_block
from ifphy.nr.slot import ResourceGrid
from ifphy.nr.transport import TransportBlock, crc_for
from ifphy.phy.digits import symbols_for

ADAPTIVE = "adaptive"

_UNREMARKED = 0.01
_PRIMES = (3, 5, 7, 11, 13, 17, 23)
_SPARE_BITS = 0.9  # a symbol's redundancy, which carries a word over the notches of a channel


@register("code", "nr")
@dataclass(frozen=True)
class NrCode:
    """The transport blocks of 5G NR, for `link = "pusch"`; see docs/slot.md.

    Args:
        mcs: the index of the modulation and coding scheme, or "adaptive"; or a list by user.
        table: of TS 38.214. 1 goes up to 64-QAM, 2 up to 256-QAM, and 3 is for low rates.
        labels: "gray" is the standard. "natural" sends the same blocks in LDPC codes over Z_p, on
            dithered PAM, as integer forcing needs.
        demapping: "exact" or "max-log", under Gray labels.
        limited_buffer: limit the circular buffer as in TS 38.212, section 5.4.2.1.
        p: under natural labels, a prime or a power of 2. By default, a prime that follows the
            highest rate in the slot.
        efficiency: bits per real dimension, for which the nearest `mcs` is taken.
    """

    mcs: int | str | Sequence[int | str] | None = None
    table: int = 1
    labels: str = "gray"
    demapping: str = "exact"
    limited_buffer: bool = False
    p: int | None = None
    efficiency: float | None = None

    def __post_init__(self) -> None:
        checks.choice("labels", self.labels, ("gray", "natural"))
        checks.choice("demapping", self.demapping, ("exact", "max-log"))
        checks.flag("limited_buffer", self.limited_buffer)
        if self.p is not None:
            checks.modulus("p", self.p)
        if (self.mcs is None) == (self.efficiency is None):
            raise InputError('give either mcs, such as 16 or "adaptive", or efficiency')
        if self.efficiency is not None:
            checks.number("efficiency", self.efficiency, 0, 4, strict=True)
        for mcs in self.mcs if users.is_list(self.mcs) else [self.mcs]:  # type: ignore[union-attr]
            self.indices(mcs)

    def indices(self, mcs: Any) -> list[int]:
        """Those among which a user with this `mcs` chooses."""
        entries = mcs_table(self.table)
        if isinstance(mcs, str) and mcs.strip().isdigit():
            raise InputError(f"mcs = {mcs!r} is text; drop the quotes")
        if isinstance(mcs, str):
            checks.choice("mcs", mcs, [ADAPTIVE])
        elif self.efficiency is None:
            return [checked_index(mcs, self.table)]
        return list(range(len(entries)))


def nr_code_of(table: Mapping[str, Any]) -> NrCode:
    """From the table of an experiment file, or a dict."""
    own = dict(table)
    checks.choice("kind", own.pop("kind", "nr"), ["nr"])
    return NrCode(**keys.checked(NrCode, own))


class Option(NamedTuple):
    """One rate that a user can have."""

    mcs: int | None
    efficiency: float
    """Bits per real dimension, with the CRC."""
    alphabet: int


class Coding(Protocol):
    options: list[list[Option]]
    """For each user, by rising MCS."""

    def transport(self, chosen: tuple[int, ...]) -> Transport:
        """That for each user's place in its `options`."""
        ...


class Tabled(Coding):
    """Blocks of the sizes of TS 38.214, under either labels."""

    def __init__(
        self, code: NrCode, grid: ResourceGrid, layers: list[int], harq: Harq, subbands: int
    ) -> None:
        idle = ("p",) if code.labels == "gray" else ("demapping", "limited_buffer")
        warn_of(no_effect(set_fields(code, *idle), f"under {code.labels} labels"))
        self._code, self._grid, self._layers, self._harq = code, grid, layers, harq
        if code.labels == "gray" and subbands != 1:
            raise InputError(
                "the standard spreads each code block over the whole allocation; drop subbands, or "
                'set labels = "natural"'
            )
        self._places = tiles.tile_places(grid, tiles.word_length(grid, subbands), subbands)
        size: Any = {"table": code.table, "symbols": len(grid.data_symbols)}
        self._blocks, self.options = [], []
        if isinstance(code.mcs, list | tuple) and len(code.mcs) != len(layers):
            raise InputError(
                f"the code lists {len(code.mcs)} users, but the slot has {len(layers)}; set "
                f"users = {len(code.mcs)} in the slot, or give one mcs for all"
            )
        for mcs, count in zip(users.for_each("mcs", code.mcs, len(layers)), layers, strict=True):
            blocks = {
                x: transport_block(x, grid.prbs, count, limited_buffer=code.limited_buffer, **size)
                for x in code.indices(mcs)
            }
            if code.efficiency is not None:
                blocks = _nearest(blocks, code.efficiency, grid.uses)
            options = [self._option(*entry) for entry in blocks.items()]
            # A user who adapts does without the rates that so few points cannot carry.
            usable = [x for x in options if x.efficiency < math.log2(x.alphabet)]
            if not usable:
                raise InputError(
                    f"mcs = {options[0].mcs} needs {options[0].efficiency:.3g} bits a dimension "
                    f"with its CRC, more than {options[0].alphabet} points hold; lower mcs, or "
                    f"raise {'prbs' if code.p is None else 'p'}"
                )
            self._blocks.append([blocks[x.mcs] for x in usable])  # type: ignore[index]
            self.options.append(usable)

    def transport(self, chosen: tuple[int, ...]) -> Transport:
        return _kept(self, chosen)

    def _option(self, mcs: int, block: TransportBlock) -> Option:
        efficiency = _with_crc(block) / (2 * block.layers * self._grid.uses)
        if self._code.labels == "gray":
            return Option(mcs, efficiency, 2 ** (block.bits_per_symbol // 2))
        roomy = (p for p in _PRIMES if math.log2(p) >= efficiency + _SPARE_BITS)
        return Option(mcs, efficiency, self._code.p or next(roomy, _PRIMES[-1]))

    def _built(self, chosen: tuple[int, ...]) -> Transport:
        blocks = [own[x] for own, x in zip(self._blocks, chosen, strict=True)]
        shared = (self._layers, [block.size for block in blocks], self._grid.uses, self._harq)
        if self._code.labels == "gray":
            return Standard(*shared, blocks, range(1, len(blocks) + 1), self._code.demapping)
        p = max(own[x].alphabet for own, x in zip(self.options, chosen, strict=True))
        count, n = self._places.shape
        sizes = [-(-symbols_for(_with_crc(x), p) // (2 * x.layers * count)) for x in blocks]
        if max(sizes) >= n - 2:
            raise InputError(f"this mcs leaves no room for checks over Z_{p}; raise p")
        codes = [rung(n, p, max(sizes), k) for k in sizes]
        return tiles.NaturalTiles(*shared, self._places, codes, True)


@lru_cache(maxsize=16)
def _kept(coding: Tabled, chosen: tuple[int, ...]) -> Transport:
    return coding._built(chosen)


def _nearest(blocks: dict[int, TransportBlock], wanted: float, uses: int) -> dict[int, Any]:
    rates = {mcs: block.size / (2 * block.layers * uses) for mcs, block in blocks.items()}
    mcs = min(rates, key=lambda mcs: abs(rates[mcs] - wanted))
    if abs(rates[mcs] / wanted - 1) > _UNREMARKED:
        warn_of([f"efficiency = {wanted:g} is run as {rates[mcs]:.4g}, which mcs = {mcs} gives"])
    return {mcs: blocks[mcs]}


def _with_crc(block: TransportBlock) -> int:
    return block.size + crc_for(block.size).length


class Given(Coding):
    """A code for each user. Its transport block is what its words hold, less a CRC."""

    def __init__(
        self,
        code: Any,
        bicm: Mapping[str, Any] | None,
        grid: ResourceGrid,
        layers: list[int],
        harq: Harq,
        subbands: int,
    ) -> None:
        codes = users.codes_for(code, len(layers))
        shared = (layers, [0] * len(layers), grid.uses, harq)
        transport: tiles.Tiled
        if bicm is None:
            for own in codes:
                if own.rates is not None:
                    raise InputError(
                        "on a slot, give nested codes as a list with one for each user"
                    )
                own.check(1)
            n, nested = codes[0].n_transmitted, StreamCodes(codes).holds_sums()
            places = tiles.tile_places(grid, n, subbands, codes[0].blocks)
            transport = tiles.NaturalTiles(*shared, places, codes, nested)
        else:
            labels, words = users.gray_table(codes, bicm)
            if labels.span == "frame" and len(layers) > 1:
                raise InputError('users who are apart cannot share a word; use span = "antenna"')
            words = [word._replace(place=sum(layers[:user])) for user, word in enumerate(words)]
            transport = tiles.GrayTiles(*shared, None, labels, words)  # type: ignore[arg-type]
            places = tiles.tile_places(grid, transport.layout().uses, subbands, codes[0].blocks)
            transport = replace(transport, places=places)
        layout = transport.layout()
        sizes = [tiles.payload_of(symbols, layout.p) for symbols in transport.room()]
        self._transport = replace(transport, sizes=sizes)
        rates = (size / (2 * count * grid.uses) for size, count in zip(sizes, layers, strict=True))
        self.options = [[Option(None, rate, layout.pam.alphabet)] for rate in rates]

    def transport(self, chosen: tuple[int, ...]) -> Transport:
        return self._transport
