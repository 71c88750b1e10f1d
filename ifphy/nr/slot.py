"""The resource grid of one PUSCH slot, and its reference signals (TS 38.211, section 6.4.1.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels.grid import SYMBOLS, Grid
from ifphy.nr.mcs import MAX_PRBS
from ifphy.nr.sequences import gold_sequence
from ifphy.nr.transport import CELL_ID

MAX_PORTS = 8
DMRS_POWER = 2.0  # with two CDM groups without data (TS 38.214, table 6.2.2-1)

_SPACINGS = (15e3, 30e3, 60e3, 120e3)
_PREFIX = 144 / 2048  # the normal cyclic prefix, as a share of the useful symbol
# Tables 6.4.1.1.3-3 and -4 for 14 symbols: mapping type A from symbol 2 or 3, and type B from 0.
_SINGLE = (
    *((2,), (2, 11), (2, 7, 11), (2, 5, 8, 11), (3,), (3, 11), (3, 7, 11)),
    *((0,), (0, 10), (0, 5, 10), (0, 3, 6, 9)),
)
_DOUBLE = ((2, 3), (2, 3, 10, 11), (3, 4), (3, 4, 10, 11), (0, 1), (0, 1, 9, 10))


@dataclass(frozen=True)
class ResourceGrid:
    """Says where everything lies. Layer i uses port i of DMRS configuration type 1."""

    prbs: int
    subcarrier_spacing: float
    layers: int
    dmrs_symbols: tuple[int, ...]

    @classmethod
    def checked(
        cls, prbs: int, spacing: float, layers: int, dmrs_symbols: Sequence[int] | None
    ) -> ResourceGrid:
        """Refuse what the standard does not allow."""
        prbs = checks.integer("prbs", prbs, 1, MAX_PRBS)
        if spacing not in _SPACINGS:
            raise InputError(
                f"subcarrier_spacing = {spacing:g} is no numerology of the PUSCH; use 15e3, 30e3, "
                "60e3 or 120e3, in hertz"
            )
        if layers > MAX_PORTS:
            raise InputError(
                f"DMRS type 1 has {MAX_PORTS} ports, too few for tx = {layers} layers; lower tx"
            )
        allowed = _DOUBLE if layers > MAX_PORTS // 2 else _SINGLE + _DOUBLE
        symbols = allowed[1] if dmrs_symbols is None else tuple(dmrs_symbols)
        if symbols not in allowed:
            cause = "is no pattern of TS 38.211 for 14 symbols, counted from 0"
            if symbols in _SINGLE:
                cause = f"has single symbols, whose 4 ports are too few for {layers} layers"
            known = ", ".join(str(list(pattern)) for pattern in allowed)
            raise InputError(f"dmrs_symbols = {list(symbols)} {cause}; use one of {known}")
        return cls(prbs, float(spacing), layers, symbols)

    @property
    def subcarriers(self) -> int:
        return 12 * self.prbs

    @cached_property
    def data_symbols(self) -> Array:
        return np.setdiff1d(np.arange(SYMBOLS), self.dmrs_symbols)

    @property
    def uses(self) -> int:
        """The resource elements with data. They are filled symbol by symbol."""
        return len(self.data_symbols) * self.subcarriers

    @property
    def dmrs_length(self) -> int:
        """The adjacent symbols that a cover code spans."""
        return 2 if self.dmrs_symbols in _DOUBLE else 1

    @property
    def sampling(self) -> Grid:
        """Where a channel is needed. The longer prefix of every half millisecond is spread out."""
        spacing = self.subcarrier_spacing
        return Grid(self.subcarriers, spacing, 15e3 / spacing * 1e-3 / SYMBOLS, _PREFIX / spacing)

    def comb(self, port: int) -> int:
        """The first of every second subcarrier, which is the port's CDM group."""
        return port // 2 % 2

    def cover(self, port: int) -> tuple[Array, Array]:
        """Its signs over the DMRS symbols, and over its comb (table 6.4.1.1.3-1)."""
        in_time = np.resize([1.0, -1.0 if port >= 4 else 1.0], len(self.dmrs_symbols))
        return in_time, np.resize([1.0, -1.0 if port % 2 else 1.0], self.subcarriers // 2)

    def sequence(self, slot: int) -> Array:
        """r(n) of section 6.4.1.1.1.1 as it is sent, with unit power on each axis of the data.

        Its shape is (DMRS symbols, comb).
        """
        return _sequence(self, slot % round(10 * self.subcarrier_spacing / 15e3))

    def filled(self, x: Array, ports: Array, slot: int) -> Array:
        """Put the points (frames, 2 · ports, uses) of these layers on the grid, with their DMRS.

        The result is (frames, 2, ports, symbols, subcarriers): real parts, then imaginary ones.
        """
        shape = (len(x), 2, len(ports), -1, self.subcarriers)
        grid = np.zeros((*shape[:3], SYMBOLS, self.subcarriers), np.float32)
        grid[:, :, :, self.data_symbols] = x.reshape(shape)
        for layer, port in enumerate(ports):
            pilots = self.sequence(slot) * np.outer(*self.cover(port))
            own = grid[:, :, layer, :, self.comb(port) :: 2]
            own[:, :, self.dmrs_symbols] = pilots.real, pilots.imag
        return grid


@lru_cache(maxsize=160)
def _sequence(grid: ResourceGrid, slot: int) -> Array:
    rows = []
    for symbol in grid.dmrs_symbols:
        seed = (2**17 * (SYMBOLS * slot + symbol + 1) * (2 * CELL_ID + 1) + 2 * CELL_ID) % 2**31
        rows.append(1.0 - 2.0 * gold_sequence(seed, grid.subcarriers))
    return np.array(rows).view(complex) * np.sqrt(DMRS_POWER)
