"""From a fronthaul's rate to the distortion of compress-and-forward, in each fading block.

Integer forcing tries two sets of steps: one for all antennas, as in Ordentlich and Erez 2017, and
steps in proportion to each antenna's amplitude, which suits relays of unequal strength. With A = I
it is separate coding, which does better to clip than to wrap. The choice among those is the one
that leaves the most mutual information.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy.channels import Realization
from ifphy.channels.realization import diagonal
from ifphy.lattice import lll
from ifphy.phy.adc import MAX_BITS
from ifphy.phy.quantizer import Quantizer, clipping, room_of, wrapping
from ifphy.theory.relays.compression import REDUCTIONS, berger_tung_distortion, least_distortion

CODINGS = ("separate", *REDUCTIONS)
WRAPPING_LOADING = 3.5  # with LDPC codes, about the best trade of noise against overloads


def levels_of(bits: float) -> int:
    """As many as so many bits a sample can tell apart."""
    return int(2 ** min(bits, MAX_BITS) + 1e-9)


def quantizer_for(
    channel: Realization, covariance: Array, coding: str, bits: float, loading: float | None
) -> Quantizer:
    """The real one, for all blocks of all frames in a row. Its A is from LLL."""
    k, levels = _by_block(covariance), levels_of(bits)
    options = [clipping(levels, _powers(k), loading)]
    room = room_of(levels, loading or WRAPPING_LOADING)
    if coding != "separate" and room > 1:
        for noise, a in _forced(k, room, lll, coding == "sif"):
            options.append(wrapping(levels, noise, a, _feedback(k, noise, a, coding)))
    best = _most_telling(channel, [option.noise for option in options]), np.arange(len(k))
    _, *parts = zip(*options, strict=True)
    return Quantizer(levels, *(np.stack(part)[best] for part in parts))


def ideal_noise(channel: Realization, covariance: Array, coding: str, bits: float) -> Array:
    """The distortion (frames · blocks, rx) of ideal lattices, which never overload."""
    k, room = _by_block(covariance), _ideal_room(bits)
    options = [_powers(k) / (room - 1)]
    if coding != "separate":
        options += [noise for noise, _ in _forced(k, room, REDUCTIONS[coding], coding == "sif")]
    return np.stack(options)[_most_telling(channel, options), np.arange(len(k))]


def berger_tung_noises(covariance: Array, bits: float, sites: Array) -> list[Array]:
    """The same at the limit of Berger and Tung, for both sets of steps."""
    k, owners = _by_block(covariance), np.argsort(sites.ravel()) // sites.shape[1]
    room = _ideal_room(bits)
    return [shape * berger_tung_distortion(x, room, owners)[:, None] for shape, x in _scaled(k)]


def with_noise(channel: Realization, noise: Array) -> Realization:
    """The channel as the centre sees it."""
    added = diagonal(np.sqrt(noise.reshape(channel.h.shape[:3])))
    if channel.added_noise is not None:
        added = np.concatenate([channel.added_noise, added], axis=3)
    return replace(channel, added_noise=added)


def _ideal_room(bits: float) -> float:
    return 4 ** min(max(bits, 1e-9), 2 * MAX_BITS)


def _by_block(matrices: Array) -> Array:
    return matrices.reshape(-1, *matrices.shape[2:])


def _powers(k: Array) -> Array:
    return np.einsum("brr->br", k)


def _scaled(k: Array) -> Iterator[tuple[Array, Array]]:
    """Each shape of the distortions, with the covariance in its units."""
    for shape in (np.ones(k.shape[:2]), _powers(k)):
        yield shape, k / np.sqrt(shape[:, None] * shape[..., None])


def _forced(k: Array, room: float, reduce: Any, successive: bool) -> Iterator[tuple[Array, Array]]:
    for shape, scaled in _scaled(k):
        distortion, a = least_distortion(scaled, room, reduce, successive)
        yield shape * distortion[:, None], a


def _feedback(k: Array, noise: Array, a: Array, coding: str) -> Array | None:
    if coding != "sif":
        return None
    spread = k / np.sqrt(noise[:, None] * noise[..., None]) + np.eye(k.shape[1])
    lower = np.asarray(np.linalg.qr((a @ np.linalg.cholesky(spread)).mT, mode="r")).mT
    return np.tril(lower / _powers(lower)[:, None], -1)


def _most_telling(channel: Realization, noises: list[Array]) -> Array:
    """For each block, which of these leaves the most of the channel as it is known."""
    if len(noises) == 1:
        return np.zeros(len(noises[0]), int)
    h = _by_block(channel.h if channel.estimate is None else channel.estimate)
    signal, noise = h @ h.mT, diagonal(np.stack(noises) + channel.known_noise)
    if (j := channel.coloured_noise()) is not None:
        noise += _by_block(j @ j.mT)
    return (np.linalg.slogdet(noise + signal)[1] - np.linalg.slogdet(noise)[1]).argmax(axis=0)
