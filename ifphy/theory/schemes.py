"""The one table of schemes, which serves both the rate formulas and the bit-true receivers."""

import math
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.parts import Part, default_identity
from ifphy.channels import Realization
from ifphy.lattice.modular import field_of
from ifphy.theory import candidates, selection
from ifphy.theory.selection import SelectionRule

LLR_KINDS = ("wrapped", "nearest", "gaussian", "joint")
LOG_PLUS = ("per-block", "once")

MAX_STREAMS = 64
MAX_ML_STREAMS = 20  # its rate is a minimum over all subsets of the streams
MAX_SEARCH_STREAMS = 8  # for the GM optima on more than one block
MAX_SEARCH_SIZE = 32  # the same for streams × blocks


@dataclass(frozen=True)
class Scheme(Part):
    """A rule for the integer matrix A, with the way in which its rows are equalised and decoded.

    It can stand wherever the name of a scheme can: in the rate formulas, and as a link's receiver.

    Args:
        name: how results refer to it.
        rule: chooses A; see `SelectionRule`.
        successive: each decoded row predicts the noise of the rows after it.
        mean: "gm" (geometric) weighs every block by its own noise, "am" (arithmetic) treats all
            blocks alike.
        equalizer: "mmse" (minimum mean square error) or "zf" (zero forcing).
        llr: the kind of log-likelihood ratio that its receiver takes by default: "wrapped",
            "nearest", "gaussian" or "joint".
        log_plus: where a GM rate is kept from falling below zero. "per-block" is the achievable
            rate (Venturelli 2017, eqs. 39 and 64), and "once" a lower bound on it (eqs. 40 and 65).
            The built-in rules rank their candidates by the same formula.
        detection: "linear"; "joint", of all streams at once, which needs no A; or "slicing", of
            uncoded symbols (Zhan 2014, appendix A).
        static_prediction: one predictor serves all blocks (Venturelli 2017, eq. 76).
        allocates: in `outage`, streams get unequal rates from the channel's statistics.

    With A = I, successive decoding reaches the sum capacity, here ½ log₂(1 + 3 + 12):

    >>> import numpy as np
    >>> from ifphy import theory
    >>> def in_order(g, p):
    ...     return np.tile(np.eye(g.shape[2], dtype=int), (len(g), 1, 1))
    >>> scheme = theory.Scheme("in order", in_order, successive=True)
    >>> round(float(theory.stream_rates(scheme, [[3**0.5, 12**0.5]], snr_db=0).sum()), 6)
    2.0
    """

    _stored_as = "Scheme"

    name: str
    rule: SelectionRule
    _: KW_ONLY
    successive: bool = False
    mean: str = "gm"
    equalizer: str = "mmse"
    llr: str = "wrapped"
    log_plus: str = "per-block"
    detection: str = "linear"
    static_prediction: bool = False
    allocates: bool = False

    def __post_init__(self) -> None:
        checks.choice("mean", self.mean, ("am", "gm"))
        checks.choice("equalizer", self.equalizer, ("mmse", "zf"))
        checks.choice("llr", self.llr, LLR_KINDS)
        checks.choice("log_plus", self.log_plus, LOG_PLUS)
        checks.choice("detection", self.detection, ("linear", "joint", "slicing"))

    @property
    def traits(self) -> candidates.Traits:
        """Those of its rule."""
        return getattr(self.rule, "traits", _NO_TRAITS)

    @property
    def gives_up_blocks(self) -> bool:
        """Whether it may choose rows that are hopeless in a weak block, for the others' sake."""
        return self.traits.ranks and self.log_plus == "per-block"

    def identity(self) -> Any:
        """Return what the store knows it by: its name in the table, or else its fields."""
        # The formula counts as a change of algorithm, so that "once" goes on with earlier counts.
        scheme = replace(self, log_plus="per-block")
        return self.name if SCHEMES.get(self.name) == scheme else default_identity(scheme)

    def check(self, streams: int, rx: int, blocks: int) -> None:
        """Refuse sizes, in real dimensions, that this scheme cannot handle."""
        limit = MAX_ML_STREAMS if self.detection == "joint" else MAX_STREAMS
        if streams > limit:
            raise InputError(f"{self.name} handles {limit} real streams, not {streams}; use fewer")
        if self.equalizer == "zf" and rx < streams:
            raise InputError(
                f"{self.name} cannot invert a channel with more streams than receive antennas; "
                "use an MMSE scheme, or raise rx"
            )
        too_large = streams > MAX_SEARCH_STREAMS or streams * blocks > MAX_SEARCH_SIZE
        if self.traits.cheaper and blocks > 1 and streams > 1 and too_large:
            pool = "gm-sif-pool" if self.successive else "gm-if-pool"
            raise InputError(
                f"{self.name} searches up to {MAX_SEARCH_STREAMS} real streams and streams × "
                f"blocks = {MAX_SEARCH_SIZE}, not {streams} × {blocks}; use {pool}"
            )

    def cautions(self, use: Use) -> list[str]:
        # A lone stream's noise exceeds the signal only if the receiver is wrong about the channel.
        by_block = use.blocks > 1 and self.mean == "gm" and self.detection == "linear"
        if self.log_plus == "per-block" or (by_block and (use.estimated or not self.traits.lone)):
            return []
        return no_effect(["log_plus"], f"on {self.name} with this channel")

    def sees(self, realization: Realization) -> Realization:
        """Return the channel on which its rate formula works. Seeing twice changes nothing.

        Args:
            realization: the channels as they were drawn.
        """
        return realization

    def select(self, g: Array, p: int | None, paired: bool = False) -> Array:
        """Apply the rule, and make sure that what it returns can be handed to kernels.

        The streams are `paired` on a complex link: the real parts, then the imaginary parts.
        """
        options: dict[str, Any] = {}
        if self.traits.ranks:
            options["ceiling"] = 1.0 if self.log_plus == "per-block" else math.inf
        if self.traits.by_antenna:
            options["paired"] = paired
        a = checks.integers(f"the A of {self.name}", self.rule(g, field_of(p), **options))
        if a.shape != (len(g), *g.shape[2:]):
            raise InputError(
                f"the rule of {self.name} returned shape {a.shape}; return (frames, "
                "streams, streams)"
            )
        return checks.dense(a, np.int64)


_NO_TRAITS = candidates.Traits()
_SUCCESSIVE: Any = {"successive": True, "llr": "gaussian"}

_TABLE = [
    Scheme("am-zf", candidates.identity, mean="am", equalizer="zf", llr="gaussian"),
    Scheme("gm-zf", candidates.identity, equalizer="zf", llr="gaussian"),
    Scheme("am-mmse", candidates.identity, mean="am", llr="gaussian"),
    Scheme("gm-mmse", candidates.identity, llr="gaussian"),
    Scheme("am-sic", candidates.am_order, mean="am", **_SUCCESSIVE),
    Scheme("gm-sic", candidates.gm_order, **_SUCCESSIVE),
    Scheme("vblast-1", candidates.fixed_antenna_order, **_SUCCESSIVE),
    Scheme("vblast-2", candidates.gm_order, **_SUCCESSIVE),
    Scheme("vblast-3", candidates.fixed_antenna_order, allocates=True, **_SUCCESSIVE),
    Scheme("vblast-4", candidates.best_antenna_order, allocates=True, **_SUCCESSIVE),
    Scheme("lr-zf", candidates.am_lll, mean="am", equalizer="zf", detection="slicing"),
    Scheme("lr-mmse", candidates.am_lll, mean="am", detection="slicing"),
    Scheme("am-if-exact", candidates.am_minima, mean="am", equalizer="zf"),
    Scheme("gm-if-exact", selection.gm_minima, equalizer="zf"),
    Scheme("am-if-lll", candidates.am_lll, mean="am"),
    Scheme("gm-if-lll", candidates.am_lll),
    Scheme("am-if", candidates.am_minima, mean="am"),
    Scheme("gm-if-1", selection.method_1),
    Scheme("gm-if-2", selection.method_2),
    Scheme("gm-if-1-lll", selection.method_1_lll),
    Scheme("gm-if-2-lll", selection.method_2_lll),
    Scheme("gm-if-pool", selection.row_pool),
    Scheme("gm-if", selection.gm_minima),
    Scheme("am-sif-snc", candidates.am_kz, mean="am", static_prediction=True, **_SUCCESSIVE),
    Scheme("am-sif-3", candidates.am_kz, mean="am", **_SUCCESSIVE),
    Scheme("am-sif-3-lll", candidates.method_3_lll, mean="am", **_SUCCESSIVE),
    Scheme("am-sif", selection.am_successive, mean="am", **_SUCCESSIVE),
    Scheme("gm-sif-4", selection.method_4, **_SUCCESSIVE),
    Scheme("gm-sif-4-lll", selection.method_4_lll, **_SUCCESSIVE),
    Scheme("gm-sif-pool", selection.successive_pool, **_SUCCESSIVE),
    Scheme("gm-sif", selection.gm_successive, **_SUCCESSIVE),
    Scheme("ml", candidates.identity, llr="joint", detection="joint"),
]

SCHEMES = {scheme.name: scheme for scheme in _TABLE}
SCHEMES |= {
    name: replace(SCHEMES[f"gm-{name}"], name=name)
    for name in ("zf", "mmse", "sic", "if", "if-exact", "if-lll", "sif")
}


def fields_of(scheme: Scheme) -> dict[str, Any]:
    """The fields that every scheme has, from which to build one of another class."""
    return {field.name: getattr(scheme, field.name) for field in fields(Scheme)}


def find_scheme(scheme: str | Scheme, log_plus: str | None = None) -> Scheme:
    """Look a name up in the table; `log_plus` replaces the scheme's own."""
    if not isinstance(scheme, Scheme):
        checks.choice("scheme", scheme, SCHEMES)
        scheme = SCHEMES[scheme]
    return scheme if log_plus is None else replace(scheme, log_plus=log_plus)
