"""Channels that were measured or simulated elsewhere."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.clock import setup
from ifphy._core.errors import InputError
from ifphy._core.sharing import shared
from ifphy.channels import priors
from ifphy.channels.base import MAX_ANTENNAS, Model
from ifphy.channels.models import channel_matrices


@dataclass(eq=False)
class Measured(Model):
    """Draws at random, with replacement, from given matrices, such as those that `load` reads.

    The shape of `h` sets `rx` and `tx`. The other arguments are those of `Rayleigh`.

    Args:
        h: (draws, blocks, rx, tx), whose blocks stay together; or (draws, rx, tx), from which
            each of `blocks` blocks is drawn by itself. If it is complex, so is the link.
        normalize: scale all matrices by one factor so that their entries have unit mean power.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> channel = channels.Measured([[[1.0]], [[7.0]]], normalize=True)  # of mean power 25
    >>> np.unique(channel.draw(100, np.random.default_rng(0))).tolist()
    [0.2, 1.4]
    """

    _stored_as = "Measured"

    h: ArrayLike = field(repr=False)
    blocks: int = 1
    complex: bool = False
    normalize: bool = False
    tx: int = field(init=False)
    rx: int = field(init=False)

    _given = _scaled = np.array([])  # h before and after `normalize`

    def _derive(self) -> None:
        h = channel_matrices(self._given if self.h is self._scaled else self.h)
        if h.ndim > 4 or not h.size:
            raise InputError(f"h has shape {h.shape}; give (draws, [blocks,] rx, tx)")
        implied = self._given.shape[1] if self._given.ndim == 4 else 1  # by an earlier h
        if h.ndim == 4 and self.blocks not in (1, implied, h.shape[1]):
            raise InputError(f"blocks = {self.blocks} but h has {h.shape[1]} blocks; drop blocks")
        self.blocks = h.shape[1] if h.ndim == 4 else self.blocks
        self.rx, self.tx = h.shape[-2:]
        if max(self.rx, self.tx) > MAX_ANTENNAS:
            raise InputError(
                f"h has shape {h.shape}; put the draws first and (rx, tx) last, or give a "
                "file's axes or rx"
            )
        self.normalize = checks.flag("normalize", self.normalize)
        self.complex = checks.flag("complex", self.complex) or np.iscomplexobj(h)
        self.h = _normalized(h) if self.normalize else h
        self._given, self._scaled = h, self.h
        self._learnt: dict[bytes, priors.Prior] = {}
        super()._derive()

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        h = np.asarray(self.h)
        picks = rng.integers(len(h), size=frames if h.ndim == 4 else (frames, self.blocks))
        return h[picks]

    def _mean_power(self) -> float:
        return super()._mean_power() * _power(np.asarray(self.h))

    def _prior(self) -> priors.Prior:
        amplitudes = self._amplitudes()
        if (key := amplitudes.tobytes()) not in self._learnt:  # gains can be changed in place
            with setup:
                self._learnt = {key: _learnt(np.asarray(self.h), key)}
        return self._learnt[key]


@shared
def _power(h: Array) -> float:
    return float(np.mean(np.abs(h) ** 2))


@shared
def _normalized(h: Array) -> Array:
    return h / np.sqrt(_power(h)) if h.any() else h


@shared
def _learnt(h: Array, amplitudes: bytes) -> priors.Prior:
    scale = np.frombuffer(amplitudes).reshape(h.shape[-2:])
    picks = np.random.default_rng(0).permutation(len(h))
    draws = h[picks[: priors.learning_draws(h[0].size)]] * scale
    return priors.learnt(draws.reshape(len(draws), -1, *scale.shape), scale**2)
