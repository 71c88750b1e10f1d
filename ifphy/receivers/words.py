"""The codewords of a batch of frames on their way through one or more passes of decoding."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.watching import note
from ifphy.codes import Code, Decoder
from ifphy.codes.code import distinct
from ifphy.codes.decode.decoder import decoder_for
from ifphy.receivers.reception import Reception

LLR_LIMIT = 30.0  # within what decoders clip to, so that output minus input is extrinsic


def bounded(llrs: Array, p: int) -> Array:
    """LLRs as they may pass between a demapper and a decoder."""
    if p == 2:
        return llrs.clip(-LLR_LIMIT, LLR_LIMIT)
    return np.minimum(llrs - llrs.min(axis=-1, keepdims=True), LLR_LIMIT)


class Words:
    """What is known of each word; nothing else calls a decoder.

    Its arrays begin with the axes (frames, words). Each word has one of the `codes`, and fills
    the start of its row. Index arrays `frames` and `words` broadcast to the leading axes of what
    goes with them. If it `resumes`, a decoder goes on from its state in the pass before.
    """

    def __init__(
        self, codes: Sequence[Code], decoder: Decoder, frames: int, *, resumes: bool = False
    ) -> None:
        self.code, self.decoder, self._resumes = codes[0], decoder, resumes
        self._codes = distinct(codes)
        self._kinds = np.array([list(map(id, self._codes)).index(id(code)) for code in codes])
        self._n = max(code.n_transmitted for code in self._codes)
        self.messages = np.zeros((frames, len(codes), max(x.k for x in self._codes)), np.uint8)
        self.done = np.zeros((frames, len(codes)), bool)
        """Whether the decoder takes the word to be right."""
        self.judged = True
        """Whether it tells that at all. The first release asked it only for a message."""
        self._passes = 0
        self._beliefs: dict[tuple[int, int], Array] = {}
        self._memories: dict[tuple[int, int], Array] = {}

    def open_frames(self) -> Array:
        """Begin a pass, and return the numbers of the frames that need it."""
        frames = (
            np.flatnonzero(~self.done.all(axis=1)) if self._passes else np.arange(len(self.done))
        )
        self._passes += len(frames)
        return frames

    def decode(self, frames: Array, words: Array, llrs: Array, feedback: float | None) -> None:
        """Decode words from their LLRs, of shape (..., n), or (..., n, p) if p > 2.

        With `feedback`, another pass may follow, whose priors hold that share of these LLRs.
        """
        if len(self._codes) == 1 and feedback is None and not self._memories:
            self._decode(self.code, frames, words, llrs, None)  # the usual case, kept short
            return
        frames, words = np.broadcast_arrays(frames, words)
        for code, own in self._by_code(words):
            given = (
                llrs[own] if code.n_transmitted == self._n else llrs[own][:, : code.n_transmitted]
            )
            self._decode(code, frames[own], words[own], given, feedback)

    def encoded(self, frames: Array, words: Array) -> Array:
        """The symbols (..., n) of words, made anew, as a root code protects only its message."""
        messages = self.messages[frames, words]
        if len(self._codes) == 1:
            return np.asarray(self.code.encode(messages), np.uint8)
        words = np.broadcast_to(words, messages.shape[:-1])
        symbols = np.zeros((*words.shape, self._n), np.uint8)
        for code, own in self._by_code(words):
            symbols[own, : code.n_transmitted] = code.encode(messages[own, : code.k])
        return symbols

    def priors(self, frames: Array) -> Array:
        """The decoder's LLRs of all words of these frames. One that is done is taken as certain."""
        done, p, limit = self.done[frames], self.code.p, np.float32(LLR_LIMIT)
        priors = np.zeros((*done.shape, self._n, p)[: 3 if p == 2 else 4], np.float32)
        if done.any():
            rows, words = np.nonzero(done)
            sure = self.encoded(frames[rows], words)
            priors[done] = (
                limit - 2 * limit * sure if p == 2 else limit * (sure[..., None] != range(p))
            )
        for row, word in np.argwhere(~done).tolist():
            if (belief := self._beliefs.get((int(frames[row]), word))) is not None:
                priors[row, word, : len(belief)] = bounded(belief, p)
        return priors

    def take(self, found: Reception) -> None:
        """Take over messages that were solved from other words, in one pass."""
        self.open_frames()
        self.messages, self.judged = found.messages, found.confident is not None
        self.done[:] = False if found.confident is None else found.confident[:, None]

    def reception(self) -> Reception:
        """The messages, with the passes that they took."""
        confident = np.all(self.done, axis=1) if self.judged else None
        return Reception(self.messages, confident, {"passes": self._passes})

    def _by_code(self, words: Array) -> Iterator[tuple[Code, Any]]:
        """Each code that some of these words have, with an index of those."""
        if len(self._codes) == 1:
            yield self.code, ...
            return
        kinds = self._kinds[words]
        yield from ((self._codes[kind], kinds == kind) for kind in np.unique(kinds))

    def _decode(
        self, code: Code, frames: Array, words: Array, llrs: Array, feedback: float | None
    ) -> None:
        if not code.k:
            self.done[frames, words] = True
            return
        decoder, memory = decoder_for(code, self.decoder), self._memory(frames, words)
        decoded: Any
        earlier = memory
        if feedback is None and memory is None:
            decoded = decoder.decode(code, llrs, soft=False)
        else:
            frames, words = frames.ravel(), words.ravel()
            llrs = bounded(
                llrs.reshape(len(words), *llrs.shape[-1 if code.p == 2 else -2 :]), code.p
            )
            if self._resumes:
                decoded, memory = decoder.resume(code, llrs, memory)
            else:
                decoded = decoder.decode(code, llrs, soft=True)
        told = {"frames": frames, "words": words, "llrs": llrs, "memory": earlier}
        note("words", code=code, decoded=decoded, **told)
        self.messages[frames, words, : code.k] = decoded.message
        self.judged &= np.ndim(getattr(decoded, "success", 0)) > 0
        if self.judged:
            self.done[frames, words] = decoded.success
        if feedback is None:
            return
        for row in np.flatnonzero(~self.done[frames, words]):
            place = int(frames[row]), int(words[row])
            if memory is not None:
                self._memories[place] = memory[row]
            if getattr(decoded, "llr", None) is not None:
                posterior = decoded.llr[row][code.transmitted]
                self._beliefs[place] = posterior - np.float32(1 - feedback) * llrs[row]

    def _memory(self, frames: Array, words: Array) -> Array | None:
        """The decoder's state for these words, if it has left one for each."""
        if not self._memories:
            return None
        places = list(zip(frames.ravel().tolist(), words.ravel().tolist(), strict=True))
        if not all(place in self._memories for place in places):
            return None
        return np.stack([self._memories.pop(place) for place in places])
