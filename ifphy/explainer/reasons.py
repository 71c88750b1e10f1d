"""Why a frame failed, by the first limit that it ran into; or why it passed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ifphy._core.errors import InputError
from ifphy.explainer.markup import counted
from ifphy.explainer.stages.relays import missing_equations
from ifphy.explainer.trace import Trace
from ifphy.links.downlink import Broadcast
from ifphy.links.medium import Drawn
from ifphy.links.relays.link import RelayLink
from ifphy.links.relays.schemes import Compress
from ifphy.links.slot.trials import Slots
from ifphy.links.uplink import Uplink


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
    unquantized: tuple[float | None, float | None] | None = None
    """The two margins without the link's quantisers, if it has any."""

    @classmethod
    def of(cls, trace: Trace) -> Limits:
        """The margins that the two outage curves of this receiver rest on."""
        link, label, drawn = trace.link, trace.label, _drawn(trace.frames)
        if drawn is None:
            return cls(trace, None, None, False)
        plain, last = _without_quantizers(link, label, drawn), len(trace.rounds) - 1
        margins = _margins(link, label, drawn, last)
        return cls(trace, *margins, link.is_bound(label, False), plain and _margins(*plain, last))

    @property
    def cause(self) -> str:
        """What a failure under these limits is due to."""
        word = self.trace.blamed()
        starved = word is not None and word.information < word.rate
        if missing_equations(self.trace.rounds[-1]):
            return "too few independent equations"
        pairs = zip((self.gaussian, self.finite), self.unquantized or (), strict=False)
        if any(own is not None and plain is not None and own < 0 <= plain for own, plain in pairs):
            return "the quantisers"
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
        codes = getattr(sent, "codes", [getattr(getattr(sent, "layout", None), "code", None)])
        alphabets = {code.alphabet for code in codes if code is not None}
        gray = sent is None or getattr(sent, "gray", False)
        return "the real constellation" if gray or len(alphabets) != 1 else f"{alphabets.pop()}-PAM"

    @property
    def digits(self) -> int:
        """So many that no rate reads the same as the need."""
        return (
            4 if any(x is not None and abs(x) <= 0.01 for x in (self.gaussian, self.finite)) else 2
        )

    def bits(self, margin: float | None) -> str:
        """A margin as a rate or, where there is no one rate, as what is left over."""
        if margin is None:
            return "no formula"
        if self.rate is not None:
            return f"{max(self.rate + margin, 0):.{self.digits}f} bits"
        return f"{abs(margin):.{self.digits}f} bits {'short' if margin < 0 else 'to spare'}"

    def says(self) -> str:
        """Such as "the rate formula gives the worst word 0.4 bits a symbol, and ..."."""
        source = "joint decoding" if self.is_bound else "the rate formula"
        if self.rate is None:
            return f"{source} leaves the worst word {self.bits(self.gaussian)}"
        return (
            f"{source} gives the worst word {self.bits(self.gaussian)} a symbol, and the code "
            f"needs {self.rate:.{self.digits}f}"
        )

    def says_of_points(self) -> str:
        """The same for the constellation, and shorter."""
        verb = "leaves it" if self.rate is None else "gives"
        return f"{self.points} {verb} {self.bits(self.finite)}"


def reason(limits: Limits) -> str:
    """A few sentences on the cause of a failed frame, and on what would help."""
    rounds = len(limits.trace.rounds)
    joined = f"Its {rounds} rounds are decoded together. " if rounds > 1 else ""
    if missing := missing_equations(limits.trace.rounds[-1]):
        return (
            f"The rows that can cross the fronthaul fall {missing} short of full rank. More "
            "fronthaul, more relays or a coordinated choice would help; more SNR need not."
        )
    if limits.cause == "the quantisers":
        bits = "fronthaul" if limits.trace.link.kind == "relays" else "bits in the converters"
        points = "" if limits.finite is None else f"; {limits.says_of_points()}"
        return (
            f"Without them the channel would carry the code, but with their noise {limits.says()}"
            f"{points}. More {bits} would help."
        )
    return joined + (_outage(limits) if limits.cause == "outage" else _short_of_outage(limits))


def _outage(limits: Limits) -> str:
    if limits.finite is not None and limits.finite >= 0:
        return (
            f"On this channel {limits.says()}. The formula is cautious here: "
            f"{limits.says_of_points()}, which a long enough code could use."
        )
    mend = " or a lower rate" if limits.is_bound else ", a lower rate or a better receiver"
    quantized = limits.unquantized or getattr(limits.trace.link, "front_end", None)
    floor = " The quantisers' noise stays at any SNR, though." if quantized else ""
    return (
        f"On this channel {limits.says()}. A longer code would not help; more SNR{mend} "
        f"would.{floor}"
    )


def _short_of_outage(limits: Limits) -> str:
    cause, word = limits.cause, limits.trace.blamed()
    enough = "" if limits.gaussian is None else f"The channel is good enough, as {limits.says()}. "
    if cause == "the finite constellation":
        return (
            f"{enough}But {limits.says_of_points()}. A larger alphabet at the same rate would help."
        )
    if word is not None and cause != "the decoder":
        mend = "More passes or a better detector" if enough else "More SNR or a lower rate"
        return (
            f"{enough}The LLRs of {word.name} carry only {word.information:.3f} bits a symbol, and "
            f"its message has {word.rate:.3f}. {mend} would help."
        )
    if limits.finite is not None and limits.finite >= 0:
        enough += f"Even {limits.says_of_points()}. "
    return enough + _decoder_fault(limits.trace, "But the" if enough else "The")


def why_it_passed(limits: Limits) -> str:
    """The same for a frame that arrived."""
    trace, found = limits.trace, []
    if len(trace.rounds) > 1:
        found.append(f"It took {len(trace.rounds)} rounds.")
    if limits.gaussian is not None:
        found.append(f"On this channel {limits.says()}.")
        if limits.gaussian < 0:
            found.append("That is an outage, but a short word can be lucky with its noise.")
    words = trace.rounds[-1].own_words()
    wrong = [word for word in words if word.wrong]
    open_words = [word for word in words if word.success is False and not word.wrong]
    if wrong:
        found.append(
            f"The decoder lost {wrong[0].name}, but the result does not rest on that word."
        )
    elif open_words and not any(word.has_stray_parity for word in open_words):
        found.append(
            f"The iterations did not settle {open_words[0].name}, but the decoder's last choice, "
            "such as that of ordered statistics, is right."
        )
    elif open_words:
        stray = next(word for word in open_words if word.has_stray_parity)
        found.append(
            f"The decoder stopped on {stray.name} with checks still open, but all its "
            "errors lie in the parity, and only the message counts."
        )
    elif words and all(word.code.is_uncoded() for word in words):
        found.append("The symbols are uncoded, and the noise carried none across a boundary.")
    elif words and all(word.success for word in words):
        most = max(word.iterations for word in words)
        steps = f", within {counted(most, 'iteration')}" if most > 0 else ""
        found.append(f"Every word met its checks{steps}.")
    elif not words:
        found.append("The noise did not carry the samples to another decision.")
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
    mend = (
        ", more iterations or <code>osd</code>" if word.could_use_osd else ", or a better decoder,"
    )
    return f"{gave_up} That is {word.name}. A longer or better code{mend} may help."


def _margins(link: Any, label: str, drawn: Any, last: int) -> tuple[float | None, float | None]:
    """With Gaussian inputs and with the constellation, after the round `last`."""

    def margin(finite: bool) -> float | None:
        try:
            found = link.margin(label, drawn, finite)
        except InputError:  # as for a shaped code
            return None
        return None if found is None else float(np.ravel(found)[last])

    return margin(False), margin(True)


def _without_quantizers(link: Any, label: str, drawn: Any) -> tuple[Any, str, Any] | None:
    if isinstance(link, RelayLink):
        compresses = isinstance(link.receivers.get(label), Compress)
        return (link._central, link._inner[label], drawn) if compresses else None
    if not isinstance(link, Uplink) or link.front_end is None:
        return None

    def analog(own: Drawn) -> Drawn:
        later = tuple(map(analog, own.later))
        return replace(own, effective=replace(own.effective, added_noise=None), later=later)

    return link, label, analog(drawn)


def _drawn(frames: Any) -> Any:
    """The channels of the frames, as the link's `margin` takes them; None if it has none."""
    if isinstance(frames, Broadcast):
        return Drawn(frames.channel, None, frames.channel)
    return frames.sending.weather if isinstance(frames, Slots) else getattr(frames, "drawn", None)
