"""The detectors that score points, as receivers of words under natural labels."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from ifphy._core.cautions import Use
from ifphy._core.checks import Array
from ifphy._core.keys import passes_to
from ifphy._core.registry import register
from ifphy.codes import Code, Decoder
from ifphy.phy.labels import NaturalLabels
from ifphy.receivers import loop
from ifphy.receivers.bicm.nonlinear import ExpectationPropagation, KBest, MmsePic
from ifphy.receivers.digits import Schedule
from ifphy.receivers.observation import Observation
from ifphy.receivers.peeling import peeled
from ifphy.receivers.reception import Receiver, Reception
from ifphy.theory import candidates
from ifphy.theory.schemes import SCHEMES


@dataclass(frozen=True)
class _Demapper:
    detector: Any
    seen: Observation
    p: int

    def __getitem__(self, frames: Array) -> _Demapper:
        return replace(self, seen=self.seen[frames])

    def llrs(
        self, rows: slice, shift: Array, steps: list[int], prior: Array | None = None
    ) -> Array:
        labels = NaturalLabels(self.seen.pam, self.p, shift, steps[0])
        return self.detector.llrs(self.seen, labels, prior)[:, rows]


@dataclass(frozen=True)
class PointDetection(Receiver):
    """Detect and decode in passes, a level at a time."""

    detector: Any
    label: str = field()

    @property
    def scheme(self) -> Any:
        return SCHEMES["ml" if self.detector.is_bound(False) else "mmse"]

    def check(self, code: Code, streams: int, rx: int, blocks: int) -> None:
        SCHEMES["mmse"].check(streams, rx, blocks)

    def cautions(self, use: Use) -> list[str]:
        return self.detector.cautions(use)

    def report(self, observation: Observation, code: Code, decoder: Decoder) -> Reception:
        detector = self.detector
        how = {"passes": detector.passes, "feedback": detector.feedback, "resumes": True}

        def schedule(seen: Observation) -> Schedule:
            a, demapper = candidates.identity(seen.h.mT, code.p), _Demapper(detector, seen, code.p)
            return Schedule(demapper, decoder, a, seen.dither, order=loop.together, **how)

        return peeled(schedule, observation.on_grid(), code)


def _receiver(name: str, detector: type) -> Callable[..., Receiver]:
    @passes_to(detector)
    def build(label: str = name, **keys: Any) -> Receiver:
        return PointDetection(detector(**keys), label)

    build.__doc__ = f"The detector `{name}` on natural labels, of any code."
    return build


for _name, _detector in {"pic": MmsePic, "ep": ExpectationPropagation, "kbest": KBest}.items():
    register("receiver", _name)(_receiver(_name, _detector))
