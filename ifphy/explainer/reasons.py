"""Why a frame failed: the first of three limits that it ran into."""

from dataclasses import dataclass

from ifphy._core.errors import InputError
from ifphy.explainer.markup import counted
from ifphy.explainer.trace import Trace


@dataclass(frozen=True)
class Limits:
    """What the worst row could carry on the frame's true channel, less what the code needs.

    In bits a symbol. `finite` is None where no formula covers the constellation.
    """

    gaussian: float
    finite: float | None

    @classmethod
    def of(cls, trace: Trace) -> Limits:
        """The margins that the two outage curves of this receiver rest on."""
        try:
            finite = _margin(trace, True)
        except InputError:  # as for a shaped code
            finite = None
        return cls(_margin(trace, False), finite)

    @property
    def cause(self) -> str:
        """What a failure under these limits is due to."""
        if self.gaussian < 0:
            return "outage"
        if self.finite is not None and self.finite < 0:
            return "the finite constellation"
        return "the decoder"


def bits(trace: Trace, margin: float | None) -> str:
    """A margin as a rate or, where the streams' rates differ, as what is left over."""
    if margin is None:
        return "no formula"
    digits = 2 if abs(margin) > 0.01 else 4  # so that it never reads the same as the need
    if trace.link.code.rates is None:
        return f"{max(trace.link.rate + margin, 0):.{digits}f} bits"
    return f"{abs(margin):.{digits}f} bits {'less' if margin < 0 else 'more'}"


def reason(trace: Trace, limits: Limits) -> str:
    """A few sentences on the cause of a failed frame, and on what would help."""
    code = trace.link.code
    formula, finite = bits(trace, limits.gaussian), bits(trace, limits.finite)
    need = f", and the code needs {code.rate:.3g}" if code.rates is None else " than its code needs"
    gives = f"the rate formula gives the worst row {formula} a symbol{need}"
    if limits.cause == "outage":
        if limits.finite is not None and limits.finite >= 0:
            return (
                f"On this channel {gives}. The formula is cautious here: {code.alphabet}-PAM gives "
                f"{finite}, which a long enough code could use."
            )
        return (
            f"On this channel {gives}. A longer code would not help; more SNR, a lower rate or a "
            "better receiver would."
        )
    if limits.cause == "the finite constellation":
        return (
            f"The channel is good enough, as {gives}. But {code.alphabet}-PAM gives only {finite}. "
            "A larger alphabet at the same rate would help."
        )
    also = "" if limits.finite is None else f" Even {code.alphabet}-PAM gives {finite}."
    return f"The channel is good enough, as {gives}.{also} {_decoder_fault(trace)}"


def _decoder_fault(trace: Trace) -> str:
    if trace.link.code.is_uncoded():
        return "But the symbols are uncoded, so nothing corrects an error. A code would help."
    word = trace.first_wrong_word()
    if word is None:
        return "But a word was decoded wrongly. A longer or better code would help."
    if word.success:
        return "But the decoder ended on another codeword. A code of larger distance would help."
    return (
        f"But the decoder gave up on a word of {word.code.n_transmitted:,} symbols after "
        f"{counted(word.iterations, 'iteration')}. A longer or better code, more "
        "iterations or <code>osd</code> may help."
    )


def _margin(trace: Trace, finite: bool) -> float:
    assert trace.drawn is not None
    margins = trace.link.margin(trace.label, trace.drawn, finite)
    assert margins is not None  # a linear receiver has a scheme
    return float(margins[0])
