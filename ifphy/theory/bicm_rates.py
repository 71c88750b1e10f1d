"""The rates of BICM receivers, in bits per real dimension.

`word_streams` (words, streams per word) names the real streams of each codeword; it is a list if
they differ in number. A word carries the mean of what its streams carry in all blocks, and the
weakest word decides. If the words' rates differ, `surplus` is by how much each exceeds the streams'
mean, and the result is a mean rate.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy.channels import Realization
from ifphy.codes.capacity import gray_capacity, pam_capacity, point_power
from ifphy.theory import candidates, mismatch, noise
from ifphy.theory.limits.multiple_access import equal_rate
from ifphy.theory.schemes import SCHEMES, Scheme

Limit = Callable[[Array], Array]
"""From a stream's SINR to the bits that it carries."""


def stream_limit(bits: Any, iterative: bool) -> Limit:
    """That of Gaussian inputs (None), or of Gray PAM with so many bits, in all streams or in each.

    Iterations can win back the labels' loss.
    """
    if bits is None:
        return lambda sinr: 0.5 * np.log2(1 + sinr)
    if np.ndim(bits):
        limits = [stream_limit(own, iterative) for own in bits.tolist()]
        return lambda sinr: np.stack([x(sinr[..., s]) for s, x in enumerate(limits)], axis=-1)
    capacity, alphabet = pam_capacity if iterative else gray_capacity, 2**bits
    return lambda sinr: capacity(point_power(alphabet) / np.maximum(sinr, 1e-30), alphabet)


def parallel_rate(
    scheme: Scheme, channel: Realization, word_streams: Array, limit: Limit, surplus: Any = 0.0
) -> Array:
    """Behind the linear filter of a scheme whose A is the identity, (frames,)."""
    return (_by_word(limit(linear_sinr(scheme, channel)), word_streams) - surplus).min(axis=1)


def successive_rate(
    channel: Realization, word_streams: Array, limit: Limit, surplus: Any = 0.0
) -> Array:
    """With the best word decoded and cancelled again and again, (frames,)."""
    frames = np.arange(len(channel))
    live, rate = np.ones((len(frames), len(word_streams)), bool), np.full(len(frames), np.inf)
    for _ in word_streams:
        kept = stream_mask(live, word_streams)
        rest = replace(channel, h=channel.h * kept)
        if channel.estimate is not None:  # what is cancelled through the estimate leaves its error
            h = channel.h - channel.estimate * ~kept
            rest = replace(channel, h=h, estimate=channel.estimate * kept)
        sinr = expected = linear_sinr(SCHEMES["mmse"], rest)
        if channel.estimate is not None:
            known = Realization(rest.known_h, rest.known_noise)
            expected = linear_sinr(SCHEMES["mmse"], known)
        best = best_word(expected, word_streams, live, surplus)
        rate = np.minimum(rate, (_by_word(limit(sinr), word_streams) - surplus)[frames, best])
        live[frames, best] = False
    return rate


def sinr_in_turn(channel: Realization, word_streams: Array) -> Array:
    """Each stream's SINR (frames, blocks, streams), if the best word is always cancelled next."""
    live, owners = np.ones((len(channel), len(word_streams)), bool), word_of_streams(word_streams)
    found = np.zeros(channel.h.shape[:2] + channel.h.shape[3:])
    for _ in word_streams:
        rest = replace(channel, h=channel.h * stream_mask(live, word_streams))
        sinr = linear_sinr(SCHEMES["mmse"], rest)
        best = best_word(sinr, word_streams, live, 0.0)
        found += sinr * (owners == best[:, None, None])
        live[np.arange(len(live)), best] = False
    return found


def joint_rate(channel: Realization, word_streams: Array, bits: Any, surplus: Any = 0.0) -> Array:
    """The bound of joint decoding with the true channel, (frames,).

    With `bits`, no word carries more either than its PAM would if all else were known.
    """
    known = replace(channel, estimate=None, leakage=0.0)
    h = known.known_h / math.sqrt(known.known_noise)
    rate = equal_rate(h, word_streams, surplus)
    if bits is None:
        return rate
    alone = stream_limit(bits, True)((h**2).sum(axis=2))
    return np.minimum(rate, (_by_word(alone, word_streams) - surplus).min(axis=1))


def information(llrs: Array, sent: Array) -> Array:
    """What each stream carries for a decoder that trusts `llrs` (frames, streams, bits, uses).

    This is the sample mean of 1 - log₂(1 + e^∓LLR), their generalised mutual information.
    """
    against = np.where(sent, llrs, -llrs)
    doubt = np.maximum(against, 0) + np.log1p(np.exp(-np.minimum(np.abs(against), 30)))
    return sent.shape[2] * (1 - doubt.mean(axis=(2, 3), dtype=float) / math.log(2))


def weakest_word(bits: Array, word_streams: Array, surplus: Any) -> Array:
    """From the `bits` (frames, streams) of each stream to the rate (frames,)."""
    return (_by_word(bits[:, None], word_streams) - surplus).min(axis=1).clip(0)


def best_word(sinr: Array, word_streams: Array, allowed: Array, surplus: Any) -> Array:
    """The best of the `allowed` (frames, words), by its streams' SINR (frames, blocks, streams)."""
    nats = _by_word(np.log1p(sinr), word_streams) - 2 * math.log(2) * surplus
    return np.where(allowed, nats, -np.inf).argmax(axis=1)


def stream_mask(chosen: Array, word_streams: Array) -> Array:
    """From a choice of words (frames, words) to that of columns of H, (frames, 1, 1, streams)."""
    return chosen[:, None, None, word_of_streams(word_streams)]


def word_of_streams(word_streams: Array) -> Array:
    """The word of each real stream, (streams,)."""
    words = np.repeat(np.arange(len(word_streams)), [len(own) for own in word_streams])
    return words[np.argsort(np.concatenate(word_streams))]


def _by_word(values: Array, word_streams: Array) -> Array:
    """From (frames, blocks, streams) to the mean of each word, (frames, words)."""
    means = noise.block_mean(values, False)
    return np.stack([means[:, own].mean(axis=1) for own in word_streams], axis=1)


def linear_sinr(scheme: Scheme, channel: Realization) -> Array:
    """Behind the filter of a scheme whose A is the identity, (frames, blocks, streams)."""
    g = mismatch.known_generators(scheme, channel)
    identity = candidates.identity(g, 2)
    if channel.estimate is None:
        error = noise.row_noise(g, identity)
    else:
        error = mismatch.true_noise(scheme, channel, g, identity, None)[0]
    return 1 / error if scheme.equalizer == "zf" else np.maximum(1 / error - 1, 0)
