"""What long codes achieve on block fading: their outage boundary and the FER it predicts.

A receiver turns a channel into one scalar channel per row and block. A frame fails if, for some
row, the blocks' mutual informations lie outside the region in which the ensemble decodes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ifphy._core import checks
from ifphy._core.cautions import warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy._core.text import PathLike
from ifphy.channels import Channel, Realization, realize
from ifphy.codes import LinearCode, MultilevelCode
from ifphy.codes.code import distinct
from ifphy.design.thresholds import levels
from ifphy.design.thresholds.ensemble import Ensemble
from ifphy.design.thresholds.exit_analysis import STRONGEST, information_of, strength
from ifphy.design.thresholds.multi_edge import RESIDUAL, entries
from ifphy.design.thresholds.predictor import (
    MOST_ENTRIES,
    Predictor,
    bisect,
    residual_of,
    warn_if_rough,
)
from ifphy.theory import Scheme, rates
from ifphy.theory.schemes import find_scheme

MAX_DRAWS = 2_000_000

_LOG_STRENGTHS = (math.log(1e-2), math.log(STRONGEST))
_FEW_DRAWS = 5000
_SMALLEST_BATCH = 32
_COMPARISONS = 10  # with earlier cases, for each entry; more would cost more than they save


class DecodingRegion:
    """The per-block informations with which an ensemble decodes."""

    def __init__(self, model: Predictor, points: int = 16) -> None:
        ensemble = model.ensemble
        self._model, self._ensemble = model, ensemble
        if ensemble.blocks > 2 and model.method == "de":
            raise InputError('density evolution serves up to 2 blocks; use method = "exit"')
        self.diagonal = model.least_information(11)
        self._good = self._bad = np.empty((0, ensemble.blocks))  # cases that have been worked out
        if ensemble.blocks == 2:
            # For each information of the weaker block, what the stronger one must have.
            self.weak = self.diagonal * np.linspace(0, 1, points) ** 1.5
            self._needed = [self._boundary(weaker) for weaker in (0, 1)]

    def boundary(self) -> Array:
        """Points (count, 2) on the edge of the region, from the weakest first block on."""
        sides = [
            np.where(x < _LOG_STRENGTHS[1], information_of(np.exp(x), self._ensemble.p), np.nan)
            for x in self._needed
        ]
        return np.vstack(
            [np.column_stack([self.weak, sides[0]]), np.column_stack([sides[1], self.weak])[::-1]]
        )

    def fails(self, information: Array) -> Array:
        """For relative informations (..., blocks)."""
        ensemble, weakest = self._ensemble, information.min(axis=-1)
        doubtful = weakest < self.diagonal
        failed, cases = doubtful.copy(), information[doubtful]
        if ensemble.blocks == 2:
            needed = np.where(
                cases[:, 0] < cases[:, 1],
                *(np.interp(weakest[doubtful], self.weak, x) for x in self._needed),
            )
            failed[doubtful] = strength(cases.max(axis=1), ensemble.p) <= np.exp(needed) * (
                1 + 1e-9
            )
        elif ensemble.blocks > 2:
            failed[doubtful] = ~self._decodes(cases)
        return failed

    def _decodes(self, cases: Array) -> Array:
        """More information never harms, so each case that is worked out settles many others."""
        decoded, pending = np.zeros(len(cases), bool), np.arange(len(cases))
        good, bad = self._good, self._bad
        while len(pending):
            better, worse = _beats_any(cases[pending], good), _beats_any(-cases[pending], -bad)
            decoded[pending[better]] = True
            pending, known = pending[~better & ~worse], len(self._good) + len(self._bad)
            if known > _COMPARISONS * entries(self._ensemble):
                decoded[pending] = self._model.decodes(cases[pending])
                break
            tried, pending = np.split(pending, [_SMALLEST_BATCH + known // 16])
            decoded[tried] = self._model.decodes(cases[tried])
            good, bad = cases[tried[decoded[tried]]], cases[tried[~decoded[tried]]]
            self._good, self._bad = np.vstack([self._good, good]), np.vstack([self._bad, bad])
        return decoded

    def _boundary(self, weaker: int) -> Array:
        def decodes(log_strength: Array) -> Array:
            strong = information_of(np.exp(log_strength), self._ensemble.p)
            return self._model.decodes(np.column_stack([self.weak, strong])[:, :: 1 - 2 * weaker])

        low, high = (np.full(len(self.weak), end) for end in _LOG_STRENGTHS)
        return bisect(decodes, low, high, 11)


@kernel
def _beats_any(cases: Array, others: Array) -> Array:
    """Whether each of `cases` (count, blocks) is at least one of the `others` in every block."""
    beats = np.zeros(len(cases), np.bool_)
    for case in range(len(cases)):
        for other in range(len(others)):
            block = 0
            while block < cases.shape[1] and cases[case, block] >= others[other, block]:
                block += 1
            if block == cases.shape[1]:
                beats[case] = True
                break
    return beats


@dataclass(frozen=True)
class Prediction:
    """The FER of long codes, beside the outage of the same receiver and constellation."""

    snr_db: Array
    fer: Array
    outage: Array
    boundary: Array | None
    """For two blocks, the informations (count, 2) in bits at the edge of decoding."""
    ensemble: Ensemble | None = field(repr=False)

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the predicted FER and, for two blocks, the outage boundary."""
        from ifphy.design.thresholds.charts import fading_chart

        return fading_chart(self, path)


def predict(
    code: Ensemble | LinearCode | MultilevelCode,
    channel: Channel,
    snr_db: ArrayLike,
    *,
    receiver: str | Scheme = "gm-if",
    method: str = "exit",
    iterations: int = 200,
    draws: int = 100_000,
    seed: int = 0,
) -> Prediction:
    """Predict the frame error rate (FER) of long codes on a fading channel, without decoding any.

    The receiver turns each channel draw into one mutual information per decoded row and block. A
    frame counts as failed if, for some row, the ensemble does not decode with those.

    In a multilevel code, each level is judged given those below it: an LDPC code by its ensemble,
    a BCH code by the normal approximation, and a level without a code by its bit errors.

    Args:
        code: an `Ensemble` with the channel's number of blocks, a `LinearCode`, which stands
            for its family, or a `MultilevelCode`, shaped or not.
        channel: a channel of `ifphy.channels`.
        snr_db: one SNR in dB, or a list (points,).
        receiver: a scheme's name or a `theory.Scheme`, other than "ml".
        method: "exit" or "de", as in `threshold`. "de" serves up to 2 blocks, and is slow.
        iterations: the most that decoding may take, under the flooding schedule.
        draws: the channels drawn, up to 2,000,000. All SNRs see the same ones.
        seed: the same seed gives the same channels.

    Returns:
        A record with these fields, and a method `plot(path=None)` that draws them.

        - `snr_db`, `fer`: the prediction, each of shape (points,).
        - `outage`: the share of draws, (points,), on which no code of this rate could decode with
          the same receiver and constellation. For a `LinearCode` it heeds the length, as the
          "finite" outage of `simulate` does.
        - `boundary`: for two blocks, their informations in bits at the edge of decoding, of shape
          (count, 2); else None, as for a multilevel code.
        - `ensemble`: what was analysed; None for a multilevel code.

    Without fading, the FER drops at the code's threshold, and the outage already at capacity:

    >>> from ifphy import channels, design
    >>> regular = design.Ensemble.ldpc(3, 6)
    >>> found = design.predict(regular, channels.AWGN(), [-3, 0.6, 6], receiver="mmse", draws=1)
    >>> found.fer.tolist(), found.outage.tolist()
    ([1.0, 1.0, 0.0], [1.0, 0.0, 0.0])
    """
    checks.offers("channel", channel, "blocks", "a channel, such as channels.Rayleigh()")
    snrs = np.ravel(checks.finite("snr_db", snr_db))
    if isinstance(code, MultilevelCode):
        return _of_levels(code, channel, snrs, receiver, method, iterations, draws, seed)
    ensemble = code if isinstance(code, Ensemble) else Ensemble.of(code, channel.blocks)
    if ensemble.blocks != channel.blocks:
        raise InputError(
            f"the ensemble has {ensemble.blocks} blocks and the channel {channel.blocks}; "
            "match them"
        )
    sample_information(channel, receiver, ensemble.p, 0, 1, seed)  # bad settings fail here, at once
    warn_if_rough(method, ensemble.p)
    length, residual, bits = math.inf, RESIDUAL, math.log2(ensemble.p)
    if isinstance(code, LinearCode):
        length, residual = code.n_transmitted, residual_of(code.k, fading=True)
    region = _region(ensemble, method, iterations, residual, draws)
    fer, outage = np.empty((2, len(snrs)))
    for index, snr in enumerate(snrs):
        information = sample_information(channel, receiver, ensemble.p, snr, draws, seed)
        fer[index] = region.fails(information).any(axis=1).mean()
        usable = rates.forgiven(information * bits, bits, length / ensemble.blocks) / bits
        outage[index] = in_outage(usable, ensemble.rate / bits).mean()
    return Prediction(
        snrs, fer, outage, region.boundary() * bits if ensemble.blocks == 2 else None, ensemble
    )


def _of_levels(
    code: MultilevelCode,
    channel: Channel,
    snrs: Array,
    receiver: str | Scheme,
    method: str,
    iterations: int,
    draws: int,
    seed: int,
) -> Prediction:
    def sparse(level: LinearCode) -> Any:
        ensemble, residual = Ensemble.of(level, channel.blocks), residual_of(level.k, fading=True)
        return _region(ensemble, method, iterations, residual, draws).fails

    scheme = _scalar_scheme(receiver)
    levels.rows_of(scheme, next(_realizations(channel, 0, 1, seed)), code)  # fails at once
    failures = {id(x): levels.level_failures(x, sparse) for x in distinct(code.levels)}
    fer, outage = np.zeros((2, len(snrs)))
    for index, snr in enumerate(snrs):
        for realization in _realizations(channel, snr, draws, seed):
            rows = levels.rows_of(scheme, realization, code)
            lost = [failures[id(level)](rows, place) for place, level in enumerate(code.levels)]
            fer[index] += (1 - (1 - np.array(lost, float)).prod(axis=(0, 2))).sum()
            outage[index] += levels.in_outage(rows, code).sum()
    return Prediction(snrs, fer / draws, outage / draws, None, None)


def _region(
    ensemble: Ensemble, method: str, iterations: int, residual: float, draws: int
) -> DecodingRegion:
    model = Predictor(ensemble, method, iterations, "awgn", residual)
    if ensemble.blocks > 2 and entries(ensemble) > MOST_ENTRIES and draws > _FEW_DRAWS:
        slow = (
            "no small ensemble fades as this code does, so its whole graph is analysed for each "
            f"channel, which takes minutes; draws = {_FEW_DRAWS} is quicker"
        )
        warn_of([slow])
    return DecodingRegion(model, 24 if method == "exit" else 8)


def sample_information(
    channel: Channel, receiver: str | Scheme, p: int, snr_db: float, draws: int, seed: int
) -> Array:
    """Relative informations (draws, streams, blocks); the same seed gives the same channels."""
    scheme = _scalar_scheme(receiver)
    drawn = _realizations(channel, snr_db, draws, seed)
    parts = [rates.block_information(scheme, realization, p) for realization in drawn]
    return np.concatenate(parts).swapaxes(1, 2) / math.log2(p)


def outage_snr(
    channel: Channel,
    receiver: str | Scheme,
    p: int,
    rate: float,
    probability: float,
    draws: int,
    seed: int,
    rounds: int = 1,
) -> float:
    """The SNR at which a code rate has this outage probability, on the blocks of so many rounds."""

    def excess(snr_db: float) -> float:
        information = sample_information(channel, receiver, p, snr_db, draws * rounds, seed)
        joined = np.concatenate(np.split(information, rounds), axis=2)
        return float(in_outage(joined, rate).mean()) - probability

    if not excess(-30) > 0 > excess(90):
        raise InputError(
            f"the outage never crosses {probability:g} on this channel; change the rate, channel "
            "or receiver"
        )
    return float(optimize.brentq(excess, -30, 90, xtol=0.02))


def _scalar_scheme(receiver: str | Scheme) -> Scheme:
    scheme = find_scheme(receiver)
    if scheme.detection == "joint":
        raise InputError("ml has no scalar channel per stream; design for gm-sic or gm-sif")
    return scheme


def _realizations(channel: Channel, snr_db: float, draws: int, seed: int) -> Iterator[Realization]:
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    for start in range(0, checks.integer("draws", draws, 1, MAX_DRAWS), 8192):
        yield realize(channel, snr_db, min(8192, draws - start), rng)


def in_outage(information: Array, rate: float) -> Array:
    """Whether no code of this relative rate could decode each draw."""
    return (information.mean(axis=2) < rate).any(axis=1)
