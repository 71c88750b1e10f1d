"""All that a receiver gets to see."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix
from ifphy.channels import Realization, real_equivalent
from ifphy.phy import PAM
from ifphy.theory import noise
from ifphy.theory.factors import stream_filters

_BEST_SNR = 1e10  # above this, the rounding of float32 samples is the larger noise
_WORST_SNR = 1e-12  # below this, noise variances would overflow float32


class Separation(NamedTuple):
    """What a linear filter says of each stream; see `demap.points`."""

    precision: Array
    """(frames, blocks, streams)."""
    evidence: Callable[[Any, Any], Array]
    """From an index of frames and one of streams to (frames, streams, uses)."""


@dataclass(frozen=True, eq=False)
class Observation:
    """All that a receiver gets to see of some frames: y = h·x + white noise, in real form.

    x is `pam` under `dither`. A link's `transmit` makes one. A slice or a list as index selects
    frames.

    Args:
        y: the received samples (frames, rx, n).
        h: (frames, blocks, rx, streams), as the receiver knows it, with any precoder. Each block
            holds for n / blocks consecutive samples.
        noise_variance: that of each real sample, for streams of unit power.
        dither: (frames, streams, n).
        pam: the constellation, a `phy.PAM`.
        complex: whether the streams are the real parts of complex ones, and then their imaginary
            parts.
        interference: (frames, blocks, rx, dimensions), how any interferers arrive. They count in
            the noise.

    >>> from ifphy import phy, receivers
    >>> seen = receivers.Observation([[[0.9, -1.2]]], [[[[1.0]]]], 0.25, [[[0, 0]]], phy.PAM(2))
    >>> seen.snr.tolist(), (seen.generators() ** 2).round(6).item()  # 1 / (1 + SNR)
    ([4.0], 0.2)
    """

    y: Array
    h: Array
    noise_variance: float
    dither: Array
    pam: PAM
    complex: bool = False
    interference: Array | None = None

    _sampled: ClassVar[bool] = False
    """Whether its blocks are so many that A is chosen from a sample of them."""

    def __post_init__(self) -> None:
        y, h = checks.numeric("y", self.y), checks.matrices("h", self.h, axes=4)
        dither = self.pam.checked(self.dither)
        frames, blocks, rx, streams = h.shape[-4:]
        n = y.shape[-1] if y.ndim else 0
        fit = h.ndim == 4 and (y.shape, dither.shape) == ((frames, rx, n), (frames, streams, n))
        if not fit or n % blocks or not n or np.iscomplexobj(y):
            raise InputError(
                f"y {y.shape}, h {h.shape} and dither {dither.shape} do not fit; give real "
                "(frames, rx, n), (frames, blocks, rx, streams) and (frames, streams, n)"
            )
        checks.number("noise_variance", self.noise_variance, 1e-100, 1e100)
        if self.interference is not None:
            j = checks.matrices("interference", self.interference, axes=4)
            if j.shape[:-1] != h.shape[:-1]:
                raise InputError(
                    f"interference has shape {j.shape}; give (frames, blocks, rx, dimensions)"
                )
            object.__setattr__(self, "interference", j)
        for name, value in (("y", checks.dense(y, np.float32)), ("h", h), ("dither", dither)):
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, y: Array, realization: Realization, dither: Array, pam: PAM) -> Observation:
        """Whiten the noise, and keep only what the receiver knows of the channels.

        Args:
            y: the samples (frames, rx, n) at the antennas.
            realization: the channels that they came through, as from `channels.realize`.
            dither: (frames, streams, n).
            pam: the constellation.

        Returns:
            The observation, whose `h` is the estimate if the channel is not known exactly.
        """
        whitener, j = realization.whitener, realization.interference
        if whitener is not None:
            y, j = mix(whitener, y), None if j is None else whitener @ j
        return cls(
            y, realization.known_h, realization.known_noise, dither, pam, realization.complex, j
        )

    @classmethod
    def from_complex(
        cls,
        y: ArrayLike,
        h: ArrayLike,
        noise_variance: float,
        pam: PAM,
        *,
        dither: ArrayLike | None = None,
        interference: ArrayLike | None = None,
    ) -> Observation:
        """Make one of complex samples y = h·x + j·v + z, where x and v have unit power.

        Args:
            y: (frames, rx, n), or (rx, n) for one frame.
            h: (frames, blocks, rx, tx). Without the axis of frames if `y` has none, and without
                that of blocks if there is one block. One matrix (rx, tx) holds for all frames.
            noise_variance: that of each complex entry of z, which is 1 / SNR.
            pam: the constellation of each axis: a `Link`'s `pam`, or a `BicmLink`'s `bicm.pam`.
            dither: (frames, 2·tx, n), the real axes first; zero by default.
            interference: j, with axes like those of `h` and a column for each interferer.

        Returns:
            The observation in real form, with any interference whitened.

        >>> import numpy as np
        >>> from ifphy import Link, channels, codes, receivers
        >>> link = Link(codes.uncoded(2), channels.Rayleigh(tx=1, rx=1, complex=True), ["mmse"])
        >>> y = 2j * np.array([[1 - 1j, 1 + 1j]]) / 2**0.5
        >>> seen = receivers.Observation.from_complex(y, [[2j]], 0.01, link.pam)
        >>> link.receive("mmse", seen).tolist()
        [[[1, 1], [0, 1]]]
        """
        checks.offers("pam", pam, "spacing", "the link's constellation, a phy.PAM")
        samples = checks.finite("y", y)
        if samples.ndim not in (2, 3) or not samples.size:
            raise InputError(f"y has shape {samples.shape}; give (frames, rx, n) or (rx, n)")
        known = _per_block("h", h, samples.shape)
        j = (
            None
            if interference is None
            else _per_block("interference", interference, samples.shape)
        )
        if j is not None and j.shape[1] not in (1, known.shape[1]):
            raise InputError(f"interference has {j.shape[1]} blocks; give {known.shape[1]}, as h")
        j = None if j is None else np.repeat(j, known.shape[1] // j.shape[1], axis=1)
        noise = checks.number("noise_variance", noise_variance, 1e-100, 1e100)
        offsets = np.zeros((len(known), known.shape[3], samples.shape[-1]), np.uint8)
        if dither is not None:
            offsets = checks.finite("dither", dither)
            offsets = offsets[None] if samples.ndim == offsets.ndim == 2 else offsets
        axes = np.concatenate([samples.real, samples.imag], axis=-2) * math.sqrt(2)
        axes = checks.dense(axes.reshape(-1, *axes.shape[-2:]), np.float32)
        white = cls(axes, known, noise, offsets, pam, True)  # which checks the shapes
        return cls.of(white.y, Realization(known, noise, j, complex=True), white.dither, pam)

    @cached_property
    def snr(self) -> Array:
        """Each frame's SNR as a ratio, (frames,), within what float32 samples can resolve."""
        power = np.einsum("fbrs,fbrs->f", self.h, self.h) / math.prod(self.h.shape[1:]) + 1e-30
        return np.clip(1 / self.noise_variance, _WORST_SNR / power, _BEST_SNR / power)

    def generators(self, zero_forcing: bool = False) -> Array:
        """Return the matrices G from which a `theory.SelectionRule` chooses A.

        In each block, G·Gᵀ = (I + SNR·hᵀh)⁻¹, so row a has the noise ‖a·G‖² times the power of a
        stream (Venturelli 2017, eq. 21).

        Args:
            zero_forcing: leave out the I, for an equaliser that inverts the channel.

        Returns:
            (frames, blocks, streams, streams).
        """
        kept = vars(self).setdefault("_generators", {})
        if zero_forcing not in kept:
            kept[zero_forcing] = noise.generators(self.h, self.snr, zero_forcing=zero_forcing)
        return kept[zero_forcing]

    def on_grid(self) -> Observation:
        """Take the known fraction of a continuous dither out of y, which leaves plain PAM.

        Returns:
            An observation with a discrete dither; this one, if it has that already.
        """
        if self.pam.dither == "discrete":
            return self
        whole, pam = np.floor(self.dither + 0.5), replace(self.pam, dither="discrete")
        y = mix(self.h * self.pam.spacing, whole - self.dither, add_to=self.y.copy())
        dither = self.pam.whole(self.dither)
        return replace(self, y=y, h=self.h * self.pam.spacing / pam.spacing, dither=dither, pam=pam)

    def _separated(
        self, y: Array, frames: Array | slice, kept: Array | None, zero_forcing: bool = False
    ) -> Separation:
        """Filter `y`, which is of these frames and holds the `kept` (frames, 1, 1, streams)."""
        h, snr = self.h[frames] if kept is None else self.h[frames] * kept, self.snr[frames]
        inverse_error, filters = stream_filters(h, snr, zero_forcing)
        return Separation(
            inverse_error if zero_forcing else np.maximum(inverse_error - 1, 0),
            lambda rows, own: mix(filters[rows][:, :, own], y[rows]),
        )

    def _triangular(self) -> tuple[Array, Array, Array]:
        """Return z = R·x + unit noise, the triangle R, and the energy of its columns.

        R is (frames, streams, streams, blocks), with no negative number on its diagonal, and the
        energy (frames, streams, blocks).
        """
        _, _, rx, streams = self.h.shape
        gain = np.sqrt(self.snr)[:, None, None, None]
        h = np.pad(gain * self.h, [(0, 0), (0, 0), (0, max(streams - rx, 0)), (0, 0)])
        q, upper = np.linalg.qr(h)
        signs = np.where(np.diagonal(upper, axis1=2, axis2=3) < 0, -1.0, 1.0)[..., None]
        z = mix(gain * signs * q[:, :, :rx].mT, self.y)
        return z, np.moveaxis(signs * upper, 1, 3), (h**2).sum(axis=2).mT

    def __getitem__(self, frames: slice | Array) -> Observation:
        if isinstance(frames, int | np.integer):
            raise InputError(f"an observation keeps its axis of frames; index it with [[{frames}]]")
        parts = {name: getattr(self, name) for name in ("y", "h", "dither", "interference")}
        return replace(self, **{name: x[frames] for name, x in parts.items() if x is not None})


def _per_block(name: str, matrices: ArrayLike, samples: tuple[int, ...]) -> Array:
    """Complex matrices for samples of this shape, in real form with all four axes."""
    given, (frames, rx, n) = checks.finite(name, matrices), (1, *samples)[-3:]
    whole = given
    if given.ndim == 2:
        whole = np.tile(given, (frames, 1, 1, 1))
    elif given.ndim == 3:
        whole = given[:, None] if len(samples) == 3 else given[None]
    if whole.ndim != 4 or not whole.size or whole.shape[::2] != (frames, rx) or n % whole.shape[1]:
        raise InputError(
            f"{name} {given.shape} does not fit y {samples}; give ({frames}, blocks, {rx}, "
            f"columns), with blocks that divide {n}"
        )
    return real_equivalent(whole.astype(complex))
