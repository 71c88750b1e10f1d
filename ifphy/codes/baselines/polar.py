"""Polar codes (Arıkan 2009), with systematic encoding and a CRC."""

from functools import cached_property

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.codes.baselines import reliability
from ifphy.codes.baselines.common import MAX_LENGTH, MatchedCode, crc_of
from ifphy.codes.baselines.polar_tree import complete, steps_of
from ifphy.codes.code import Code
from ifphy.codes.construct.ldpc import message_length
from ifphy.codes.crc import Crc
from ifphy.codes.recipes import remembered


class PolarCode(MatchedCode):
    """The words u·F⊗…⊗F, without bit reversal, whose `frozen` entries of u are zero."""

    decoder_kind = "list"

    def __init__(
        self, fit: reliability.Matching, protected: Array, crc: Crc, design_snr_db: float | None
    ) -> None:
        super().__init__(fit.size, crc, protected, fit.transmitted, fit.punctured, fit.shortened)
        self.frozen, self.design_snr_db = ~np.isin(np.arange(fit.size), protected), design_snr_db

    @property
    def information(self) -> Array:
        """Where the message stands among the bits that are sent."""
        columns, places = np.unique(self.transmitted, return_index=True)
        return places[np.searchsorted(columns, self.protected[: self.k])]

    def lies_in(self, other: Code) -> bool:
        """The words of one code do not pass the CRC of another."""
        return (
            isinstance(other, PolarCode)
            and (self.n, other.crc.length) == (other.n, 0)
            and np.array_equal(self.transmitted, other.transmitted)
            and bool(self.frozen[other.frozen].all())
        )

    def __repr__(self) -> str:
        return f"<PolarCode n={self.n_transmitted} k={self.k} crc={self.crc.length}>"

    @cached_property
    def list_steps(self) -> Array:
        """The walk through its tree that a list decoder takes."""
        return steps_of(self.frozen, shortcuts=True)

    @cached_property
    def soft_steps(self) -> Array:
        """That of soft cancellation."""
        return steps_of(self.frozen, shortcuts=False)

    @cached_property
    def syndromes(self) -> Array:
        """What a one in each column adds to the CRC's syndrome."""
        found = np.zeros(self.n, np.uint32)
        found[self.protected] = self.crc.syndromes(len(self.protected))
        return found

    def _mother_words(self, bits: Array) -> Array:
        return complete(checks.dense(bits, np.uint8), self.protected, self.frozen)


@register("code", "polar")
@remembered
def polar(
    n: int,
    k: int | None = None,
    *,
    crc: int = 0,
    rate: float | None = None,
    construction: str | None = None,
    design_snr_db: float | None = None,
) -> PolarCode:
    """Build a systematic polar code, with a cyclic redundancy check (CRC) for list decoding.

    A length that is no power of 2 is reached by shortening, puncturing or repetition, which are
    chosen as in 3GPP TS 38.212, section 5.4.1. `ListDecoder` decodes it.

    Args:
        n: the bits that are sent, up to 65,536.
        k: the message bits, without the CRC; n // 2 by default.
        crc: the bits of the CRC: 0, 6, 8, 11, 16, 24 or 32.
        rate: k / n, in place of `k`.
        construction: "5g" ranks the bit channels by the sequence of TS 38.212, and "gaussian" by
            the Gaussian approximation. The default is "5g" up to n = 1024, unless there is a
            `design_snr_db`.
        design_snr_db: for "gaussian", the SNR of BPSK on a real channel, which is Eb/N0 at the
            rate ½. By default, that at which successive cancellation loses 5 % of the words.

    Returns:
        A binary `Code`. Its `frozen` marks the frozen bit channels, and its `design_snr_db` is the
        one that was used.

    >>> from ifphy import codes
    >>> code = codes.polar(100, 40, crc=11)
    >>> code, code.rate, len(code.frozen), int((~code.frozen).sum())
    (<PolarCode n=100 k=40 crc=11>, 0.4, 128, 51)
    """
    n, check = checks.integer("n", n, 2, MAX_LENGTH), crc_of(crc)
    k = message_length(n, k, rate, 2)
    k = n // 2 if k is None else checks.integer("k", k, 1, n)
    if (count := k + check.length) > n:
        raise InputError(f"k = {k} and crc = {crc} need {count} of n = {n} bits; lower either")
    if construction is None:
        tabled = n <= reliability.LONGEST_5G and design_snr_db is None
        construction = "5g" if tabled else "gaussian"
    checks.choice("construction", construction, ("5g", "gaussian"))
    fit = reliability.matching(n, count, construction == "5g")
    if construction == "gaussian":
        if design_snr_db is None:
            design_snr_db = reliability.design_snr(fit, count)
        snr_db = checks.number("design_snr_db", design_snr_db, *reliability.DESIGN_SNRS_DB)
        return PolarCode(fit, reliability.by_approximation(fit, count, snr_db), check, snr_db)
    if design_snr_db is not None:
        raise InputError("the 5G sequence serves every SNR; drop design_snr_db, or construction")
    if n > reliability.LONGEST_5G:
        raise InputError(
            f"the 5G sequence ends at {reliability.LONGEST_5G} bits, too few for n = {n}; set "
            'construction = "gaussian"'
        )
    return PolarCode(fit, reliability.by_sequence(fit, count), check, None)
