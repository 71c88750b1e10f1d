"""Any scheme's receiver, behind a filter that nulls the external interference."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ifphy._core import checks, keys
from ifphy._core.cautions import Use
from ifphy._core.checks import Array
from ifphy._core.mixing import mix
from ifphy._core.registry import builders, register
from ifphy.channels import Realization
from ifphy.codes import Code, Decoder
from ifphy.phy.bicm import Bicm
from ifphy.phy.layouts import GrayLayout
from ifphy.receivers.bicm.detector import Detector
from ifphy.receivers.observation import Observation
from ifphy.receivers.reception import Receiver, Reception
from ifphy.receivers.words import Words
from ifphy.theory.nulling import NullingScheme
from ifphy.theory.schemes import SCHEMES


@dataclass(frozen=True)
class NullingReceiver(Receiver):
    """Drop the dimensions of y that hold interference, and hand the rest to `behind`."""

    _stored_as = "NullingReceiver"

    scheme: NullingScheme = field()
    behind: Receiver
    label: str = field()

    def report(self, observation: Observation, code: Code, decoder: Decoder) -> Reception:
        return self.behind.report(_nulled(self.scheme, observation), code, decoder)

    def receive(self, observation: Observation, code: Code, decoder: Decoder) -> Array:
        """Return the decoded messages, (frames, streams, k)."""
        return self.report(observation, code, decoder).messages

    def check(self, code: Code, streams: int, rx: int, blocks: int) -> None:
        self.behind.check(code, streams, rx, blocks)

    def made_of(self) -> Iterable[Any]:
        return [self.behind]


@dataclass(frozen=True)
class NullingDetector(Detector):
    """The same before a detector of BICM."""

    scheme: NullingScheme
    behind: Detector
    label: str = field()

    def check(self, bicm: Bicm, streams: int, rx: int) -> None:
        self.behind.check(bicm, streams, rx)

    def needs(self, bicm: Bicm, codes: Sequence[Code]) -> Bicm:
        return self.behind.needs(bicm, codes)

    def cautions(self, use: Use) -> list[str]:
        return self.scheme.cautions(use) + self.behind.cautions(use)

    def receive(self, observation: Observation, bit_map: GrayLayout, words: Words) -> None:
        self.behind.receive(_nulled(self.scheme, observation), bit_map, words)

    def forecast(self, channel: Realization, word_streams: Array) -> Array:
        return self.behind.forecast(self.scheme.sees(channel), word_streams)

    def is_bound(self, finite: bool) -> bool:
        return self.behind.is_bound(finite)

    def rate(self, channel: Realization, bicm: Bicm, finite: bool) -> Array:
        return self.behind.rate(self.scheme.sees(channel), bicm, finite)


def _nulled(scheme: NullingScheme, seen: Observation) -> Observation:
    if seen.interference is None:
        return seen
    b = scheme.filter(seen.interference, seen.h.shape[3])
    return replace(seen, y=mix(b, seen.y), h=b @ seen.h, interference=None)


def _behind(kind: str, then: str, **options: Any) -> tuple[Any, str]:
    """The part behind the filter, and the default label of both."""
    checks.choice("then", then, [name for name in builders(kind) if name != "nulling"])
    builder, given = builders(kind)[then], {x: y for x, y in options.items() if y is not None}
    return builder(
        **keys.checked(builder, given)
    ), "nulling" if then == "mmse" else f"nulling-{then}"


@register("detector", "nulling")
def _nulling_detector(
    then: str = "mmse", *, label: str | None = None, passes: int | None = None
) -> Detector:
    """Null the external interference, whatever its strength (Zhan 2014, section VII-B).

    Args:
        then: the detector that works in the dimensions that are left.
        label: its name in results and plots; `nulling`, or such as `nulling-ep`, by default.
        passes: as for that detector.
    """
    behind, name = _behind("detector", then, passes=passes)
    scheme = replace(NullingScheme.before(SCHEMES.get(then, SCHEMES["mmse"])), name=name)
    return NullingDetector(scheme, behind, name if label is None else label)


@register("receiver", "nulling")
def nulling(
    then: str = "mmse",
    *,
    llr: str | None = None,
    label: str | None = None,
    passes: int | None = None,
    log_plus: str | None = None,
) -> Receiver:
    """Null the external interference, whatever its strength (Zhan 2014, section VII-B).

    Args:
        then: the receiver that separates the streams in the dimensions that are left.
        llr: as for that scheme.
        label: its name in results and plots; `nulling`, or such as `nulling-zf`, by default.
        passes: as for that scheme.
        log_plus: as for that scheme.
    """
    behind, name = _behind("receiver", then, llr=llr, passes=passes, log_plus=log_plus)
    scheme = replace(NullingScheme.before(behind.scheme or SCHEMES["ml"]), name=name)
    return NullingReceiver(scheme, behind, name if label is None else label)
