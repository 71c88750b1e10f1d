"""What a link counts in a batch of frames. Counters are named sums, so they add up."""

import copy
import inspect
import math
from collections import Counter
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes import Code, Decoded, Decoder
from ifphy.links.entrance import as_decoder
from ifphy.receivers import Reception

MAX_FRAME_SAMPLES = 2**24

_BATCH_SAMPLES = 2**20  # large enough to hide Python, small enough to stay in cache
_LARGEST_BATCH = 8192

Outcome = tuple[Array, dict[str, float]]
"""Each frame's number of wrong information symbols, and the counters."""


def frames_per_batch(samples: int) -> int:
    """A power of two, for frames of so many samples. Stored counts rest on it, so it is fixed."""
    if samples > MAX_FRAME_SAMPLES:
        raise InputError(
            f"a frame would hold {samples:,} samples, above the limit of {MAX_FRAME_SAMPLES:,}; "
            "use a shorter code or fewer antennas"
        )
    frames = max(_BATCH_SAMPLES // samples, 16 if samples < 2**18 else 1)
    return min(2 ** (frames.bit_length() - 1), _LARGEST_BATCH)


def wrong_symbols(decoded: Array, messages: Array) -> Array:
    """Count the differences (frames, streams) between two arrays (frames, streams, k)."""
    differs = decoded != messages
    counts, failed = (
        np.zeros(messages.shape[:2], np.int64),
        differs.reshape(len(differs), -1).any(axis=1),
    )
    counts[failed] = differs[failed].sum(axis=2)
    return counts


class Delivery(NamedTuple):
    """What became of some words: their wrong symbols (frames, words), and a decoder's counters."""

    wrong: Array
    reception: Reception
    decoding: Counter[str]


class Payload:
    """What a frame carries: so many symbols over Z_p in each word, and the user who owns it."""

    def __init__(self, lengths: Sequence[int], p: int, owners: Sequence[int]) -> None:
        self._lengths, self._bits, self.owners = np.array(lengths), math.log2(p), np.array(owners)

    def symbols(self, user: int | None) -> int:
        return int(self._lengths[self._words(user)].sum())

    def outcome(self, deliveries: list[Delivery], user: int | None, channel_uses: int) -> Outcome:
        """Count for one user, or for all."""
        words = self._words(user)
        wrong = np.concatenate([x.wrong for x in deliveries], axis=1)[:, words]
        own = deliveries if len(deliveries) == 1 else [deliveries[word] for word in words]
        frames, by_frame, owners = len(wrong), np.einsum("fs->f", wrong), self.owners[words]
        served = {x: frames - np.count_nonzero(wrong @ (owners == x)) for x in set(owners.tolist())}
        counters: dict[str, float] = {
            "words": wrong.size,
            "word_errors": int(np.count_nonzero(wrong)),
            "channel_uses": frames * channel_uses,
            "delivered_bits": (frames - int(np.count_nonzero(by_frame)))
            * (self.symbols(user) * self._bits),
            "user_bits": sum(int(count) * self.symbols(x) for x, count in served.items())
            * self._bits,
            "user_channel_uses": frames * channel_uses,  # apart, since earlier counts lack the bits
        }
        told = [x.reception.confident for x in own if x.reception.confident is not None]
        if told and sum(x.wrong.shape[1] for x in own) == len(words):
            undetected = int(np.count_nonzero(np.all(told, axis=0) & (by_frame > 0)))
            counters |= {"judged_frames": frames, "undetected": undetected}
        for name, total in own[0].reception.counters.items():
            counters |= {f"own:{name}": float(np.sum(total)), f"frames:{name}": frames}
        return by_frame, counters | {
            name: sum(x.decoding[name] for x in own) for name in own[0].decoding
        }

    def _words(self, user: int | None) -> Array:
        return np.flatnonzero((self.owners == user) | (user is None))


def watched(decoder: Decoder) -> tuple[Decoder, Counter[str]]:
    """Return a stand-in for a decoder, and the counters that its use adds to."""
    counters: Counter[str] = Counter()

    def decode(code: Code, llr: Array, *arguments: Any, **options: Any) -> Decoded:
        try:
            decoded = decoder.decode(code, llr, *arguments, **options)
        except TypeError:
            if "soft" in options and "soft" not in inspect.signature(decoder.decode).parameters:
                raise InputError(
                    "the decoder must take decode(code, llr, *, soft); add soft"
                ) from None
            raise
        return counted(decoded)

    def resume(code: Code, llr: Array, memory: Array | None) -> tuple[Decoded, Array | None]:
        decoded, memory = as_decoder(decoder).resume(code, llr, memory)
        return counted(decoded), memory

    def counted(decoded: Decoded) -> Decoded:
        checks.offers("the decoder's result", decoded, "message", "it back as a codes.Decoded")
        if (iterations := getattr(decoded, "iterations", None)) is not None:
            counters["iterations"] += int(np.sum(iterations))
            counters["decoded_words"] += int(np.prod(np.shape(decoded.message)[:-1]))
        return decoded

    try:  # a copy, since a user's receiver may look at its decoder's class or settings
        stand_in: Any = copy.copy(decoder)
        if stand_in is decoder:
            raise TypeError
        object.__setattr__(stand_in, "decode", decode)
        object.__setattr__(stand_in, "resume", resume)
    except AttributeError, TypeError:
        stand_in = SimpleNamespace(decode=decode, resume=resume)
    return stand_in, counters
