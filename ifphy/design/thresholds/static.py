"""Decoding thresholds of long codes on channels without fading."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, overload

import numpy as np
from scipy import sparse

from ifphy._core import checks
from ifphy._core.cautions import no_effect, warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike
from ifphy.codes import LinearCode
from ifphy.codes.capacity import point_power
from ifphy.codes.chain import chain_length
from ifphy.design.thresholds.density import CAPACITIES, snr_for
from ifphy.design.thresholds.ensemble import Ensemble
from ifphy.design.thresholds.erasure import ErasureModel
from ifphy.design.thresholds.exit_analysis import ExitModel
from ifphy.design.thresholds.multi_edge import RESIDUAL, entries
from ifphy.design.thresholds.predictor import (
    MAX_ITERATIONS,
    METHODS,
    Predictor,
    residual_of,
    warn_if_rough,
)

_MANY_ENTRIES = 50
_SHARP_DB, _SHARP_ERASURES = 1.0, 0.07  # about the same loss of information at rate ½
_STRETCH = 5  # the positions of a coupled chain that get as many iterations as a whole block code
_ERASURE_ITERATIONS = 25_000  # more would move a threshold by about 1e-5


@dataclass(frozen=True)
class Threshold:
    """The worst channel on which long codes of an ensemble still decode."""

    sigma: float
    """The noise's standard deviation, for PAM of unit power."""
    snr_db: float
    ebn0_db: float
    gap_db: float
    """How far that lies from the capacity of the same constellation and channel."""
    information: float
    """The channel's mutual information there, in bits."""
    rate: float
    ensemble: Ensemble = field(repr=False)
    channel: str = "awgn"
    residual: float = RESIDUAL
    """The symbol error rate that counted as decoded."""
    method: str = "de"
    iterations: int = 1000

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the EXIT chart at the threshold, and the course of decoding around it."""
        from ifphy.design.thresholds.charts import exit_chart

        iterations = _along_chain(1000, self.ensemble)
        # The chart's own threshold: at that of density evolution, its tunnel could be shut.
        predictor = Predictor(self.ensemble, "exit", iterations, self.channel, self.residual)
        least = predictor.least_information(16)
        sigma = 10 ** (-snr_for(np.array(least), self.channel, self.ensemble.p) / 20)
        return exit_chart(self.ensemble, ExitModel, iterations, least, f"σ = {sigma:.3f}", path)


@dataclass(frozen=True)
class ErasureThreshold:
    """The most erasures under which long codes of an ensemble still decode."""

    erasure: float
    """The probability that a symbol is erased."""
    gap: float
    """How far that lies below 1 - k/n, which capacity allows."""
    rate: float
    ensemble: Ensemble = field(repr=False)
    channel: str
    residual: float
    method: str
    iterations: int

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the EXIT chart at the threshold, and the course of decoding around it."""
        from ifphy.design.thresholds.charts import exit_chart

        iterations, noise = (
            _along_chain(1000, self.ensemble),
            f"ε = {self.erasure:.4f}",
        )
        return exit_chart(self.ensemble, ErasureModel, iterations, 1 - self.erasure, noise, path)


@overload
def threshold(  # type: ignore[overload-overlap]
    code: Ensemble | LinearCode,
    channel: Literal["erasure"],
    *,
    method: str = ...,
    iterations: int = ...,
) -> ErasureThreshold: ...
@overload
def threshold(
    code: Ensemble | LinearCode,
    channel: str = ...,
    *,
    method: str = ...,
    iterations: int = ...,
) -> Threshold: ...
def threshold(
    code: Ensemble | LinearCode,
    channel: str = "awgn",
    *,
    method: str = "de",
    iterations: int = 1000,
) -> Threshold | ErasureThreshold:
    """Find the most noise under which very long codes still decode, on a channel without fading.

    The decoder is sum-product, and must bring the symbol error rate down to 2.5e-6; for a code, to
    0.1/k, held between that and 1e-4. The threshold never passes the stability bound that
    columns of weight 2 set (Richardson and Urbanke 2008). A code whose errors fall smoothly with
    the SNR, as those of a Hamming code do, has no threshold and is refused.

    Args:
        code: an `Ensemble`, or a `LinearCode`, which stands for its family, `Ensemble.of`.
        channel: "awgn" is p evenly spaced amplitudes (p-PAM) in Gaussian noise. "mod" is the mod-Λ
            channel that integer forcing leaves, on which the noise wraps around. "erasure" loses
            whole symbols, and delivers the others as they are.
        method: "de" is density evolution (Chung, Forney, Richardson and Urbanke 2001). "exit" is
            extrinsic information transfer (EXIT) analysis, which takes messages as Gaussian. It
            is faster, and good to about 0.05 dB if p = 2. Take it for a coupled chain. On the
            erasure channel both are the same, and exact.
        iterations: the most that decoding may take, under the flooding schedule. A coupled chain
            gets so many for every 5 positions. The erasure channel does not heed it, and gets
            25,000.

    Returns:
        A record with these fields, and a method `plot(path=None)` that draws the EXIT chart.

        - `sigma`: the noise's standard deviation at the threshold, for PAM of unit power.
        - `snr_db`, `ebn0_db`: the same as SNR = 1/σ², and as Eb/N0 = SNR / (2·rate), in dB.
        - `gap_db`: the distance from the capacity of the same constellation and channel.
        - `information`: the channel's mutual information at the threshold, in bits.
        - `rate`, `ensemble`, `channel`: what was analysed, with the rate in bits per symbol. A
          code's is its true rate, also if some of its checks are dependent.
        - `residual`: the symbol error rate that counted as decoded.
        - `method`, `iterations`: those that were used.

        On the erasure channel, the first four lines give way to `erasure`, the probability that a
        symbol is erased at the threshold, and `gap`, its distance from 1 - k/n.

    >>> from ifphy import design
    >>> found = design.threshold(design.Ensemble.ldpc(3, 6), method="exit")
    >>> round(found.sigma, 2), round(found.gap_db, 1)
    (0.88, 0.9)
    >>> round(design.threshold(design.Ensemble.ldpc(3, 6), "erasure").erasure, 4)
    0.4294
    """
    checks.choice("channel", channel, (*CAPACITIES, "erasure"))
    checks.choice("method", method, METHODS)
    iterations = checks.integer("iterations", iterations, 1, 100_000)
    if isinstance(code, Ensemble):
        ensemble, residual = code, RESIDUAL
    else:
        ensemble, residual = Ensemble.of(code, 1), residual_of(code.k, fading=False)
    if channel == "erasure":
        changed = {"method": method != "de", "iterations": iterations != 1000}
        unused = [name for name in changed if changed[name]]
        warn_of(no_effect(unused, "on the erasure channel, whose threshold is exact"))
        return _under_erasures(code, ensemble, residual)
    iterations = _along_chain(iterations, code)
    if method == "de" and (positions := positions_of(code)) > _STRETCH:
        slow = f"density evolution along {positions} positions takes minutes to hours"
        warn_of([f'{slow}; method = "exit" takes seconds'])
    warn_if_rough(method, ensemble.p)
    predictor = Predictor(ensemble, method, iterations, channel, residual)
    # The last steps of density evolution are the dearest, and 10 already resolve 0.01 dB.
    steps = 16 if method == "exit" else 13 if entries(ensemble) < _MANY_ENTRIES else 10
    least, bits = _least_information(predictor, steps), math.log2(ensemble.p)
    found = ensemble.rate / bits
    snr_db, limit_db = snr_for(np.array([least, found]), channel, ensemble.p).tolist()
    if isinstance(code, LinearCode):
        variance = point_power(ensemble.p) * 10 ** ((_SHARP_DB - snr_db) / 10)
        worse = CAPACITIES[channel](np.array([[variance]]), ensemble.p) / bits
        _check_is_sharp(ExitModel, ensemble, code.k, worse)
    ebn0_db = snr_db - 10 * math.log10(2 * ensemble.rate)
    return Threshold(
        10 ** (-snr_db / 20),
        snr_db,
        ebn0_db,
        snr_db - limit_db,
        least * bits,
        ensemble.rate,
        ensemble,
        channel,
        residual,
        method,
        iterations,
    )


def _under_erasures(
    code: Ensemble | LinearCode, ensemble: Ensemble, residual: float
) -> ErasureThreshold:
    iterations = _along_chain(_ERASURE_ITERATIONS, code)
    least = _least_information(Predictor(ensemble, "de", iterations, "erasure", residual), 18)
    if isinstance(code, LinearCode):
        worse = np.array([[max(least - _SHARP_ERASURES, 0)]])
        _check_is_sharp(ErasureModel, ensemble, code.k, worse)
    gap = least - ensemble.rate / math.log2(ensemble.p)
    return ErasureThreshold(
        1 - least, gap, ensemble.rate, ensemble, "erasure", residual, "de", iterations
    )


def _least_information(predictor: Predictor, steps: int) -> float:
    least, ensemble = predictor.least_information(steps), predictor.ensemble
    if not least < 1:
        raise InputError(
            "this ensemble never decodes; puncture less, or give every message symbol more checks"
        )
    if least < ensemble.rate / math.log2(ensemble.p):
        raise InputError(
            f'by the method "{predictor.method}" this ensemble would beat capacity, so the method '
            "does not fit it; simulate a code instead"
        )
    return least


def positions_of(code: Ensemble | LinearCode) -> int:
    """The length of a coupled chain, or 0 for anything else."""
    if isinstance(code, LinearCode):
        return chain_length(code.h)
    return chain_length(sparse.csr_array(code.checks) @ sparse.csr_array(code.symbols).T)


def _along_chain(iterations: int, code: Ensemble | LinearCode) -> int:
    """Near the threshold, decoding crawls along a chain, in a time that grows with its length."""
    return min(max(iterations, iterations * positions_of(code) // _STRETCH), MAX_ITERATIONS)


def _check_is_sharp(
    model: type[ExitModel | ErasureModel], ensemble: Ensemble, k: int, worse: Array
) -> None:
    """Refuse a code of which most frames decode on a channel well `worse` than the threshold."""
    if model(ensemble, 1000, min(0.5 / k, 0.03)).decodes(worse)[0]:
        raise InputError(
            "this code has no threshold: some message symbols have so few checks that its errors "
            "fall smoothly with the noise; simulate it, or predict its floor"
        )
