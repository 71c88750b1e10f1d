"""One batch of drawn channels in real form: what they do to a signal, and what is known of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy._core.mixing import mix
from ifphy.channels import pilots
from ifphy.channels.base import Channel, as_channel
from ifphy.channels.noise import gaussian, white_noise
from ifphy.channels.priors import Prior


def axes_of(complex_link: bool) -> int:
    """The real dimensions that one antenna has."""
    return 2 if complex_link else 1


def real_equivalent(h: ArrayLike) -> Array:
    """Write complex matrices as the real ones that act alike (Zhan 2014, section II).

    If y = H·x, then [Re y; Im y] = [[Re H, -Im H], [Im H, Re H]]·[Re x; Im x].

    Args:
        h: matrices of shape (..., rx, tx).

    Returns:
        Real matrices (..., 2·rx, 2·tx), or `h` as it is if its type is not complex.

    >>> from ifphy import channels
    >>> channels.real_equivalent([[1 + 2j]]).tolist()
    [[1.0, -2.0], [2.0, 1.0]]
    """
    h = np.asarray(h)
    if not np.iscomplexobj(h):
        return h
    if h.ndim < 3 or h.dtype != complex:
        return np.block([[h.real, -h.imag], [h.imag, h.real]])
    *batch, rx, tx = h.shape  # NumPy is slow on many small matrices
    real = np.empty((*batch, 2 * rx, 2 * tx))
    count = math.prod(batch)
    _in_real_form(
        checks.dense(h, complex).reshape(count, rx, tx), real.reshape(count, 2, rx, 2, tx)
    )
    return real


@kernel
def _in_real_form(h: Array, real: Array) -> None:
    """From `h` (count, rx, tx) to `real` (count, 2, rx, 2, tx)."""
    for i in range(len(h)):
        for row in range(h.shape[1]):
            for column in range(h.shape[2]):
                entry = h[i, row, column]
                real[i, 0, row, 0, column] = real[i, 1, row, 1, column] = entry.real
                real[i, 0, row, 1, column], real[i, 1, row, 0, column] = -entry.imag, entry.imag


@dataclass(frozen=True, eq=False)
class Realization:
    """The channels of a batch of frames, and what the receiver knows of them; see `realize`.

    In each block y = H·x + J·v + N·w + z, where streams x, interferers v and a front end's noise w
    have unit power. All is in real form, so on a complex link rx, tx and dimensions count twice.
    `len` gives the number of frames, and a slice or an index array picks some.

    Attributes:
        h: H, of shape (frames, blocks, rx, tx).
        noise_variance: the variance of each entry of z, which is 1 / SNR.
        interference: J, of shape (frames, blocks, rx, dimensions), which holds the amplitude with
            which each interferer arrives; or None.
        estimate: what the receiver takes `h` to be; None if it knows `h` itself.
        leakage: the signal power that the error of `estimate` turns into noise, on average over
            the receive antennas.
        complex: whether the matrices are real equivalents of complex ones.
        leaks_interference: whether `estimate` met the interference, so that its error raises that
            like the noise.
        leakage_shape: the covariance of that noise over `leakage`, (frames or 1, blocks, rx, rx);
            None if it is white.
        added_noise: N, of shape (frames, blocks, rx, dimensions), the amplitudes of the noise that
            a front end reports; or None.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> noiseless = channels.Realization(np.array([[[[2.0, 1.0], [1.0, 1.0]]]]), 0.0)
    >>> x = np.array([[[1, 1], [1, -1]]], np.float32)  # a frame of two streams
    >>> noiseless.propagate(x, np.random.default_rng(0)).tolist()
    [[[3.0, 1.0], [2.0, 0.0]]]
    """

    h: Array
    noise_variance: float
    interference: Array | None = None
    estimate: Array | None = None
    leakage: float = 0.0
    complex: bool = False
    leaks_interference: bool = False
    leakage_shape: Array | None = None
    added_noise: Array | None = None

    _sampled: ClassVar[bool] = False

    def propagate(self, x: Array, rng: np.random.Generator) -> Array:
        """Send signals through the channels, and add noise and interference.

        Args:
            x: the array sent, (frames, tx, n). Each block takes the next n / blocks columns.
            rng: the `numpy.random.Generator` that draws noise and interference.

        Returns:
            The received y, float32 of shape (frames, rx, n).
        """
        checks.generator(rng)
        frames, _, rx, _ = self.h.shape
        y = mix(self.h, x, add_to=white_noise((frames, rx, x.shape[-1]), self.noise_variance, rng))
        if (j := self.coloured_noise()) is not None:
            mix(j, white_noise((frames, j.shape[-1], x.shape[-1]), 1.0, rng), add_to=y)
        return y

    def coloured_noise(self, weight: float = 1.0) -> Array | None:
        """Return [J, N], the amplitudes of all noise that is not white; None if there is none.

        Args:
            weight: a factor on the power of N.
        """
        if self.added_noise is None:
            return self.interference
        added = self.added_noise * np.sqrt(weight)
        return added if self.interference is None else np.concatenate([self.interference, added], 3)

    @property
    def known_noise(self) -> float:
        """The variance of the white noise that the receiver reckons with."""
        return self.noise_variance + self.leakage

    @cached_property
    def whitener(self) -> Array | None:
        """The filter after which all noise, leakage and interference is white, of `known_noise`.

        Its shape is (frames, blocks, rx, rx). If they are white already, it is None.
        """
        if self.leakage_shape is None or not self.leakage:
            noise = self.noise_variance if self.leaks_interference else self.known_noise
            j = self.coloured_noise(noise / self.known_noise if self.leaks_interference else 1)
            return None if j is None else _against(j, noise)
        shares, directions = np.linalg.eigh(self.leakage_shape)
        noises = self.noise_variance + self.leakage * shares.clip(0)
        evened = (directions * np.sqrt(self.known_noise / noises)[..., None, :]) @ directions.mT
        # What a front end adds to the error of the estimate does not raise the interference.
        worst = noises.max() if self.added_noise is None else self.known_noise
        raised = worst / self.noise_variance if self.leaks_interference else 1
        if (j := self.coloured_noise(1 / raised)) is None:
            return np.tile(evened, (len(self) // len(evened), 1, 1, 1))
        return _against(evened @ j, self.known_noise / raised) @ evened

    @cached_property
    def known_h(self) -> Array:
        """The channel (frames, blocks, rx, tx) as the receiver knows it, behind `whitener`."""
        h = self.h if self.estimate is None else self.estimate
        return h if self.whitener is None else self.whitener @ h

    def after(self, u: Array) -> Realization:
        """Return the realization with H·U for H, which streams see behind a precoder U.

        Args:
            u: U, real, of shape (tx, streams) or (frames, blocks, tx, streams).
        """
        estimate = None if self.estimate is None else self.estimate @ u
        leakage = self.leakage * power_gain(u) if self.leakage else 0.0
        return replace(self, h=self.h @ u, estimate=estimate, leakage=leakage)

    def __len__(self) -> int:
        return len(self.h)

    def __getitem__(self, frames: slice | Array) -> Realization:
        parts = {
            name: getattr(self, name) for name in ("h", "interference", "estimate", "added_noise")
        }
        if self.leakage_shape is not None and len(self.leakage_shape) > 1:
            parts["leakage_shape"] = self.leakage_shape
        return replace(self, **{name: a[frames] for name, a in parts.items() if a is not None})


class SampledRealization(Realization):
    """Its blocks are some of a grid's resource elements, too many for an exact search for A."""

    _sampled = True


def _against(j: Array, noise: float) -> Array:
    """The filter that brings interferers from `j` down to the white `noise` beside them."""
    directions, amplitudes, _ = np.linalg.svd(j)
    gains = np.ones(directions.shape[:-1])
    gains[..., : amplitudes.shape[-1]] = (1 + amplitudes**2 / noise) ** -0.5
    return gains[..., None] * directions.mT


def power_gain(u: Array) -> float:
    """The mean power per antenna behind precoders (..., tx, streams); exactly 1 if unitary."""
    return round(float((u**2).mean()) * u.shape[-1], 6)


def realize(
    channel: Channel,
    snr_db: float,
    frames: int,
    rng: np.random.Generator,
    *,
    reciprocal: bool = False,
) -> Realization:
    """Draw the channels of a batch of frames, with their interference and estimates.

    Args:
        channel: a channel, such as `Rayleigh(tx=2, rx=2)`.
        snr_db: the transmit power per stream over the noise power, in dB.
        frames: how many to draw.
        rng: the `numpy.random.Generator` to draw from.
        reciprocal: pilots go from the receive antennas to the transmitter, as on a downlink. They
            then miss the interference, which strikes the receive antennas.

    Returns:
        A `Realization`. Its `h` is real, of shape (frames, blocks, rx, tx), or for a complex
        channel (frames, blocks, 2·rx, 2·tx).

    >>> import numpy as np
    >>> from ifphy import channels
    >>> channel = channels.Rayleigh(tx=2, rx=3, complex=True)
    >>> drawn = channels.realize(channel, 20, 5, np.random.default_rng(0))
    >>> drawn.h.shape, drawn.noise_variance
    ((5, 1, 6, 4), 0.01)
    """
    return realize_behind(None, channel, snr_db, frames, rng, reciprocal)


def realize_behind(
    front_end: pilots.Converter | None,
    channel: Channel,
    snr_db: float,
    frames: int,
    rng: np.random.Generator,
    reciprocal: bool,
    site: int | None = None,
) -> Realization:
    """`realize`, for pilots that pass a front end. Reciprocal ones go the other way.

    With `site`, each so many receive antennas estimate their channel from their own pilots alone.
    """
    channel = as_channel(channel)
    checks.generator(rng)
    snr, frames = checks.decibels("snr_db", snr_db), checks.integer("frames", frames, 1)
    h = checks.finite("the drawn channel", channel.draw(frames, rng))
    shape = (channel.blocks, channel.rx, channel.tx)
    if h.shape != (frames, *shape) or (np.iscomplexobj(h) and not channel.complex):
        raise InputError(
            f"the channel drew {h.dtype} matrices of shape {h.shape}; return (frames, blocks, "
            f"rx, tx) = (frames, {str(shape)[1:]}, complex only if the channel says so"
        )
    h = h.astype(complex, copy=False) if channel.complex else h
    realization = Realization(real_equivalent(h), 1 / snr, complex=channel.complex)
    j = channel.interference.draw(h, snr, rng) if channel.interference else None
    if j is not None:
        realization = replace(realization, interference=real_equivalent(j) / np.sqrt(snr))
    if count := pilots.checked_pilots(channel):
        pilots.check_orthogonal(count, *(("rx", channel.rx) if reciprocal else ("tx", channel.tx)))
        prior = None if channel.estimator == "ls" else channel.prior().apart(site or channel.rx)
        if front_end is None or reciprocal:
            known = _from_pilots(channel, prior, h, None if reciprocal else j, snr * count, rng)
        else:
            j = None if j is None else j / np.sqrt(snr * count)
            known = _from_converted_pilots(channel, prior, realization, j, front_end, rng)
        return replace(realization, **known, leaks_interference=not reciprocal)
    if error := channel.estimation_error:
        estimate = real_equivalent(h + np.sqrt(error) * gaussian(h.shape, channel.complex, rng))
        realization = replace(realization, estimate=estimate, leakage=error * channel.tx)
    return realization


def _from_pilots(
    channel: Channel,
    prior: Prior | None,
    h: Array,
    j: Array | None,
    snr: float,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """The estimate and its leakage, at the `snr` of all pilots together."""
    j = None if j is None else j / np.sqrt(snr)
    seen = pilots.least_squares(h, 1 / snr, j, rng)
    if prior is None:
        return {"estimate": real_equivalent(seen), "leakage": 1 / snr * channel.tx}
    error, shape = pilots.lmmse_error(1 / snr, prior)
    if shape is not None:
        shape = real_equivalent(shape.astype(h.dtype) + np.zeros((1, channel.blocks, 1, 1)))
    estimate = real_equivalent(pilots.lmmse(seen, 1 / snr, j, prior))
    return {"estimate": estimate, "leakage": error * channel.tx, "leakage_shape": shape}


def _from_converted_pilots(
    channel: Channel,
    prior: Prior | None,
    drawn: Realization,
    j: Array | None,
    front_end: pilots.Converter,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """The same from pilots that are sent. `j` is the interference in their least-squares estimate.

    The front end's noise, and so the error, differs by frame, block and antenna. All that is in
    `leakage_shape`, and `leakage` is as without it, so that no frame depends on its batch.
    """
    count, axes = pilots.checked_pilots(channel), axes_of(channel.complex)
    p = pilots.sequences(channel.tx, count, channel.complex)
    y = drawn.h @ real_equivalent(p)[:, :count]
    y += np.sqrt(drawn.noise_variance) * rng.standard_normal(y.shape)
    if (arrival := drawn.interference) is not None:
        y += arrival @ rng.standard_normal((*y.shape[:2], arrival.shape[3], count))
    covariance = diagonal(received_power(drawn))  # nothing is known of H yet
    y, noise = (
        front_end.convert(y, covariance, rng.random(y.shape) - 0.5),
        front_end.noise(covariance),
    )
    if channel.complex:
        y = y[:, :, : channel.rx] + 1j * y[:, :, channel.rx :]
    estimate, thermal = y @ p.conj().T / (axes * count), drawn.noise_variance / count
    variances = thermal + noise.reshape(*y.shape[:2], axes, -1).mean(axis=2) / count
    if prior is None:
        error, leaked = thermal, diagonal(channel.tx * variances)
    else:
        variances = prior.in_modes(np.repeat(variances, channel.tx).reshape(-1, prior.mean.size))
        estimate = pilots.lmmse(estimate, variances, j, prior)
        error = pilots.lmmse_error(thermal, prior)[0]
        leaked = prior.at_antennas(prior.powers * variances / (prior.powers + variances))
    shape = leaked.reshape(*y.shape[:3], -1).astype(y.dtype) / (error * channel.tx)
    return {
        "estimate": real_equivalent(estimate),
        "leakage": error * channel.tx,
        "leakage_shape": real_equivalent(shape),
        "added_noise": diagonal(np.sqrt(noise)),
    }


def diagonal(values: Array) -> Array:
    """From (..., size) to diagonal matrices (..., size, size)."""
    return values[..., None] * np.eye(values.shape[-1])


def received_power(drawn: Realization) -> Array:
    """What a power detector reads at each antenna (frames, blocks, rx), for streams of power 1."""
    power = (drawn.h**2).sum(axis=3) + drawn.noise_variance
    return power if drawn.interference is None else power + (drawn.interference**2).sum(axis=3)


def known_covariance(drawn: Realization) -> Array:
    """That of the samples at the antennas: the powers as measured, the correlation as expected."""
    h, white = drawn.h if drawn.estimate is None else drawn.estimate, np.eye(drawn.h.shape[2])
    leaked = drawn.leakage * (white if drawn.leakage_shape is None else drawn.leakage_shape)
    covariance = h @ h.mT + drawn.noise_variance * white + leaked
    if drawn.interference is not None:
        covariance += drawn.interference @ drawn.interference.mT
    scales = np.sqrt(received_power(drawn) / np.einsum("fbrr->fbr", covariance))
    return scales[..., None] * covariance * scales[..., None, :]
