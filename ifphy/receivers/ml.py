"""Joint detection followed by decoding, with optional passes between the two."""

from dataclasses import dataclass

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy.codes import Code, Decoder, LinearCode, NestedCodes
from ifphy.lattice import sphere_decode
from ifphy.lattice.reduction import MAX_EXACT_DIMENSION
from ifphy.receivers.joint import JointDemapper
from ifphy.receivers.observation import Observation
from ifphy.receivers.uncoded import is_uncoded, messages_of, targets_of
from ifphy.theory import selection
from ifphy.theory.joint import check_points
from ifphy.theory.schemes import Scheme

_LLR_LIMIT = 30.0  # within what decoders clip to, so that output minus input is extrinsic


@dataclass(frozen=True)
class MlReceiver:
    """Soft-output joint detection, then decoding of each stream; uncoded, a sphere decoder.

    With more than one of `passes`, the decoders' extrinsic LLRs return to the detector as
    priors, until every stream of a frame is decoded.
    """

    scheme: Scheme
    passes: int
    label: str

    def check(self, code: Code, streams: int, rx: int, blocks: int) -> None:
        """Refuse a link on which this receiver cannot work."""
        self.scheme.check(streams, rx, blocks)
        if is_uncoded(code):
            checks.integer("the number of real streams", streams, 1, MAX_EXACT_DIMENSION)
        else:
            check_points(self.label, code.alphabet, streams)

    def receive(self, observation: Observation, code: Code, decoder: Decoder) -> Array:
        """Return the decoded messages, (frames, streams, k)."""
        seen = observation.on_grid()
        _, blocks, rx, streams = seen.h.shape
        self.check(code, streams, rx, blocks)
        if is_uncoded(code):
            basis, targets = targets_of(seen)
            return messages_of(sphere_decode(basis, targets, alphabet=code.alphabet), seen, code)
        shift = seen.dither.astype(np.float32)
        if isinstance(code, NestedCodes):
            return self._digits(seen, code.codes, decoder, shift, 1)
        messages = []
        for level, part in enumerate(code.levels):
            messages.append(self._digits(seen, (part,) * streams, decoder, shift, code.p**level))
            if level + 1 < len(code.levels):
                shift += np.float32(code.p**level) * part.encode(messages[-1])
        return np.concatenate(messages, axis=-1)

    def _digits(
        self,
        seen: Observation,
        codes: tuple[LinearCode, ...],
        decoder: Decoder,
        shift: Array,
        step: int,
    ) -> Array:
        """Decode one digit of every stream."""
        frames, streams, _ = shift.shape
        p, steps = codes[0].p, [step] * streams
        messages = np.zeros((frames, streams, max(code.k for code in codes)), np.uint8)
        waiting, prior = np.arange(frames), None
        for remaining in reversed(range(self.passes if messages.size else 0)):
            demapper = JointDemapper(seen, selection.identity(seen.h.swapaxes(2, 3), p), p)
            llrs = _bounded(demapper.llrs(slice(0, streams), shift, steps, prior), p)
            prior, done = np.empty_like(llrs), np.ones(len(waiting), bool)
            for stream, code in enumerate(codes):
                decoded = decoder.decode(code, llrs[:, stream], soft=remaining > 0)
                messages[waiting, stream, : code.k] = decoded.message
                done &= decoded.success
                if remaining and decoded.llr is not None:
                    prior[:, stream] = decoded.llr[:, code.transmitted] - llrs[:, stream]
                    sure = decoded.success
                    prior[sure, stream] = _certain(decoded.symbols[sure][:, code.transmitted], p)
            if done.all() or not remaining:
                break
            waiting, seen, shift = waiting[~done], seen[~done], shift[~done]
            prior = _bounded(prior[~done], p)
        return messages


def _bounded(llrs: Array, p: int) -> Array:
    if p == 2:
        return llrs.clip(-_LLR_LIMIT, _LLR_LIMIT)
    return np.minimum(llrs - llrs.min(axis=-1, keepdims=True), _LLR_LIMIT)


def _certain(symbols: Array, p: int) -> Array:
    return _LLR_LIMIT * (1 - 2.0 * symbols if p == 2 else symbols[..., None] != np.arange(p))
