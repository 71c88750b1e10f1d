"""Why a frame failed, by the first limit that it ran into; or why it passed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ifphy._core.errors import InputError
from ifphy.explainer.markup import counted
from ifphy.explainer.stages.relays import missing_equations
from ifphy.explainer.trace import Trace
from ifphy.links.downlink import Broadcast
from ifphy.links.medium import Drawn
from ifphy.links.slot.trials import Slots
from ifphy.phy.layouts import NaturalLayout


@dataclass(frozen=True)
class Limits:
    """What the worst word could carry on the frame's true channel, less what its code needs.

    In bits a symbol, after the last round that was sent. None where there is no formula.
    """

    trace: Trace
    gaussian: float | None
    finite: float | None
    is_bound: bool
    """Whether `gaussian` is that of joint decoding, which this receiver need not reach."""

    @classmethod
    def of(cls, trace: Trace) -> Limits:
        """The margins that the two outage curves of this receiver rest on."""
        link: Any = trace.link
        label, drawn = trace.label, _drawn(trace.frames)
        if drawn is None:
            return cls(trace, None, None, False)
        if link.margin(label, drawn, False) is None:  # a user's curve has that of its receiver
            label = link._curves[label][0]

        def margin(finite: bool) -> float | None:
            try:
                found = link.margin(label, drawn, finite)
            except InputError:  # as for a shaped code
                return None
            return None if found is None else float(np.ravel(found)[len(trace.rounds) - 1])

        return cls(trace, margin(False), margin(True), link.is_bound(label, False))

    @property
    def cause(self) -> str:
        """What a failure under these limits is due to."""
        word = self.trace.blamed()
        starved = word is not None and word.information < word.rate
        if missing_equations(self.trace.rounds[-1]):
            return "too few independent equations"
        if self.gaussian is not None and self.gaussian < 0:
            return "outage"
        if (self.is_bound or self.gaussian is None) and starved:
            return "the detector" if self.is_bound else "too little information"
        if self.finite is not None and self.finite < 0 and not self.is_bound:
            return "the finite constellation"
        return "the decoder" if self.trace.rounds[-1].words else "the noise"

    @property
    def rate(self) -> float | None:
        """That of all words, if they have one and are sent once."""
        rates = self.trace.rates()
        alike = len(rates) and np.ptp(rates) < 1e-9 and len(self.trace.rounds) == 1
        return float(rates[0]) if alike else None

    @property
    def points(self) -> str:
        """The constellation's name."""
        sent = self.trace.rounds[0].last("sent")
        natural = sent is not None and isinstance(sent.layout, NaturalLayout)
        return f"{sent.layout.code.alphabet}-PAM" if sent and natural else "the real constellation"

    def bits(self, margin: float | None) -> str:
        """A margin as a rate or, where there is no one rate, as what is left over."""
        if margin is None:
            return "no formula"
        digits = 2 if abs(margin) > 0.01 else 4  # so that it never reads the same as the need
        if self.rate is not None:
            return f"{max(self.rate + margin, 0):.{digits}f} bits"
        return f"{abs(margin):.{digits}f} bits {'less' if margin < 0 else 'more'}"

    def says(self) -> str:
        """Such as "the rate formula gives the worst word 0.4 bits a symbol, and ..."."""
        need = (
            " than its code needs" if self.rate is None else f", and the code needs {self.rate:.3g}"
        )
        source = "joint decoding would give" if self.is_bound else "the rate formula gives"
        return f"{source} the worst word {self.bits(self.gaussian)} a symbol{need}"


def reason(limits: Limits) -> str:
    """A few sentences on the cause of a failed frame, and on what would help."""
    trace, cause, finite, word = (
        limits.trace,
        limits.cause,
        limits.bits(limits.finite),
        limits.trace.blamed(),
    )
    if missing := missing_equations(trace.rounds[-1]):
        return (
            f"The rows that can cross the fronthaul fall {missing} short of full rank. More "
            "fronthaul, more relays or a coordinated choice would help; more SNR need not."
        )
    if cause == "outage":
        if limits.finite is not None and limits.finite >= 0:
            return (
                f"On this channel {limits.says()}. The formula is cautious here: {limits.points} "
                f"gives {finite}, which a long enough code could use."
            )
        better = "" if limits.is_bound else " or a better receiver"
        return (
            f"On this channel {limits.says()}. A longer code would not help; more SNR, a lower "
            f"rate{better} would."
        )
    enough = "" if limits.gaussian is None else f"The channel is good enough, as {limits.says()}. "
    if cause == "the finite constellation":
        return (
            f"{enough}But {limits.points} gives only {finite}. A larger alphabet at the same rate "
            "would help."
        )
    if word is not None and cause != "the decoder":
        mend = "More passes or a better detector" if enough else "More SNR or a lower rate"
        return (
            f"{enough}The LLRs of {word.name} carry only {word.information:.3f} bits a symbol, and "
            f"its message has {word.rate:.3f}. {mend} would help."
        )
    if limits.finite is not None and limits.finite >= 0:
        enough += f"Even {limits.points} gives {finite}. "
    return enough + _decoder_fault(trace, "But the" if enough else "The")


def why_it_passed(limits: Limits) -> str:
    """The same for a frame that arrived."""
    trace, found = limits.trace, []
    if len(trace.rounds) > 1:
        found.append(f"It took {len(trace.rounds)} rounds.")
    if limits.gaussian is not None:
        found.append(f"On this channel {limits.says()}.")
        if limits.gaussian < 0:
            found.append("That is an outage, but a short word can be lucky with its noise.")
    words = trace.rounds[-1].final_words()
    wrong = [word for word in words if word.wrong]
    open_words = [word for word in words if word.success is False and not word.wrong]
    if wrong:
        found.append(
            f"The decoder lost {wrong[0].name}, but the result does not rest on that word."
        )
    elif open_words:
        found.append(
            f"The decoder stopped on {open_words[0].name} with checks still open, but all its "
            "errors lie in the parity, and only the message counts."
        )
    elif words and all(word.code.is_uncoded() for word in words):
        found.append("The symbols are uncoded, and the noise carried none across a boundary.")
    elif words and all(word.success for word in words):
        most = max(word.iterations for word in words)
        steps = f", within {counted(most, 'iteration')}" if most > 0 else ""
        found.append(f"Every word met its checks{steps}.")
    return " ".join(found)


def _decoder_fault(trace: Trace, start: str) -> str:
    word = trace.blamed()
    if word is None:
        return f"{start} receiver decided on other symbols than were sent."
    if word.code.is_uncoded():
        return (
            f"{start} symbols of {word.name} are uncoded, so nothing corrects an error. A code "
            "would help."
        )
    if word.success is not False:
        return (
            f"{start} decoder ended on another codeword in {word.name}. A code of larger "
            "distance would help."
        )
    steps = f" after {counted(word.iterations, 'iteration')}" if word.iterations > 0 else ""
    gave_up = f"{start} decoder gave up on a word of {word.code.n_transmitted:,} symbols{steps}."
    if word.information < word.rate:
        return (
            f"{gave_up} That is {word.name}, whose LLRs carry only {word.information:.3f} bits a "
            f"symbol for a message of {word.rate:.3f}. A longer code, or a lower rate for that "
            "word, may help."
        )
    return (
        f"{gave_up} That is {word.name}. A longer or better code, more iterations or "
        "<code>osd</code> may help."
    )


def _drawn(frames: Any) -> Any:
    """The channels of the frames, as the link's `margin` takes them; None if it has none."""
    if isinstance(frames, Broadcast):
        return Drawn(frames.channel, None, frames.channel)
    return frames.sending.weather if isinstance(frames, Slots) else getattr(frames, "drawn", None)
