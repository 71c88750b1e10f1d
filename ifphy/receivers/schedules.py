"""The order in which combinations are decoded, and how messages are solved from them.

Every schedule keeps the same record of what is known: row k of A·u equals shift[k] mod steps[k].
At the start shift is A·dither and each step is 1. Decoding a digit multiplies its step by p.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.mixing import add_to_row, mix, mix_mod
from ifphy.codes import Code, Decoder, NestedCodes
from ifphy.codes.decode.decoder import decoder_for
from ifphy.lattice import inverse_mod
from ifphy.receivers.reception import Reception
from ifphy.theory.unequal import eliminate


class Demapper(Protocol):
    """Gives LLRs of the next digit of some rows, from the record of what is known."""

    def llrs(self, rows: slice, shift: Array, steps: list[int]) -> Array: ...


@dataclass
class Schedule:
    """Decodes the rows of `a`, (frames, streams, streams), for one batch of frames."""

    demapper: Demapper
    decoder: Decoder
    a: Array
    dither: Array
    successive: bool

    def __post_init__(self) -> None:
        self.confident: Array | None = np.ones(len(self.a), bool)

    def run(self, code: Code) -> Reception:
        """Decode in the order that the code asks for."""
        return Reception(code.decode_by(self), self.confident)

    def by_level(self, levels: Sequence[Code]) -> Array:
        """Decode a level of every row, invert A mod p, subtract that level, and go on."""
        p, streams = levels[0].p, self.a.shape[1]
        inverse, shift, messages = inverse_mod(self.a, p), mix(self.a[:, None], self.dither), []
        for level, code in enumerate(levels):
            steps = [p**level] * streams
            if self.successive:
                record = shift.copy()
                words = [self._digit(code, row, record, steps) for row in range(streams)]
                combined = np.stack(words, axis=1)
            else:
                combined = self._decode(code, slice(0, streams), shift, steps)
            messages.append(mix_mod(inverse, combined, p))
            if level + 1 < len(levels):
                mix(p**level * self.a[:, None], code.encode(messages[-1]), add_to=shift)
        return messages[0] if len(levels) == 1 else np.concatenate(messages, axis=-1)

    def by_stream(self, levels: Sequence[Code]) -> Array:
        """For a permutation A: decode all levels of a stream, and cancel it whole."""
        streams = self.a.shape[1]
        shift, steps = mix(self.a[:, None], self.dither), [1] * streams
        words = [
            np.concatenate([self._digit(code, row, shift, steps) for code in levels], axis=-1)
            for row in range(streams)
        ]
        return mix_mod(self.a.swapaxes(1, 2), np.stack(words, axis=1), 2)

    def by_elimination(self, chain: NestedCodes) -> Array:
        """Take decoded rows out of later ones mod p, so that those lie in sparser codes."""
        reduced, multiples, owners = eliminate(self.a, chain.rates, chain.p)
        shift, steps = mix(self.a[:, None], self.dither), [1] * len(chain.codes)
        words = np.zeros(shift.shape, np.uint8)
        for row in range(len(steps)):
            shift[:, row] += mix_mod(multiples[:, [row]], words, chain.p)[:, 0]
            llrs = self.demapper.llrs(slice(row, row + 1), shift, steps)[:, 0]
            for owner in np.unique(owners[:, row]):
                code, frames = chain.codes[owner], owners[:, row] == owner
                message = self._message(code, llrs[frames], frames)
                words[frames, row] = code.encode(message)
            if self.successive:
                shift[:, row] += words[:, row]
                steps[row] = chain.p
        return chain.messages_in(mix_mod(inverse_mod(reduced, chain.p), words, chain.p))

    def _digit(self, code: Code, row: int, shift: Array, steps: list[int]) -> Array:
        """Decode one row's next digit and record it."""
        message = self._decode(code, slice(row, row + 1), shift, steps)[:, 0]
        # A root code protects only its information symbols, so the word is made anew from them.
        add_to_row(shift, row, steps[row], code.encode(message))
        steps[row] *= code.p
        return message

    def _decode(self, code: Code, rows: slice, shift: Array, steps: list[int]) -> Array:
        if not code.k:
            return np.empty((len(shift), rows.stop - rows.start, 0), np.uint8)
        llrs = self.demapper.llrs(rows, shift, steps)
        return self._message(code, llrs, slice(None))

    def _message(self, code: Code, llrs: Array, frames: slice | Array) -> Array:
        """Decode words of some frames, and note those that the decoder doubts."""
        decoded = decoder_for(code, self.decoder).decode(code, llrs, soft=False)
        # The first release asked only for a message.
        success: Any = getattr(decoded, "success", None)
        if self.confident is None or np.ndim(success) == 0:
            self.confident = None
        else:
            for words in np.reshape(success, (len(llrs), -1)).T:
                self.confident[frames] &= words.astype(bool)
        return decoded.message
