"""Pictures of an EXIT chart and an outage boundary."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ifphy._core.text import PathLike
from ifphy._drawing.figures import COLOURS, canvas, legend, positive, probability_axis, second_panel
from ifphy.design.thresholds.density import snr_for
from ifphy.design.thresholds.ensemble import Ensemble
from ifphy.design.thresholds.erasure import ErasureModel
from ifphy.design.thresholds.exit_analysis import ExitModel


def exit_chart(
    ensemble: Ensemble,
    model_of: Callable[[Ensemble, int], ExitModel | ErasureModel],
    iterations: int,
    least: float,
    noise: str,
    path: PathLike | None,
) -> Any:
    """See `Threshold.plot`. The channel has the information `least`, which `noise` describes."""
    symbols, checks = model_of(ensemble, iterations).chart(least)
    averaged = ", averaged over edges" if ensemble.symbols.shape[1] > 1 else ""
    with canvas(path, title=f"EXIT chart at its threshold, {noise}{averaged}") as ax:
        curves = {
            "symbols": ax.plot(*symbols.T, color=COLOURS[0])[0],
            "checks": ax.plot(*checks.T, color=COLOURS[1])[0],
        }
        ax.set(
            xlim=(0, 1),
            ylim=(0, 1),
            xlabel="Information into symbols",
            ylabel="Information into checks",
        )
        legend(ax, curves, "lower right")
        course, curves, model = second_panel(ax), {}, model_of(ensemble, iterations * 3 // 10)
        for excess, colour in zip((-0.005, 0.002, 0.01, 0.04), COLOURS, strict=False):
            information = min(least + excess, 1)
            missing = model.missing(np.full((1, ensemble.blocks), information), history=True)[0]
            missing = missing[: np.argmin(missing) + 1] if excess > 0 else missing
            name = f"{information * math.log2(ensemble.p):.3f} bits in the channel"
            curves[name] = course.plot(
                np.arange(len(missing)) + 1, positive(missing), color=colour
            )[0]
        course.set_xlabel("Iteration")
        probability_axis(course, "Information missing in the message")
        legend(course, curves)
    return ax.figure


def fading_chart(prediction: Any, path: PathLike | None) -> Any:
    """See `Prediction.plot`."""
    with canvas(path) as ax:
        curves = {
            "long codes": ax.plot(
                prediction.snr_db, positive(prediction.fer), "o-", color=COLOURS[0], markersize=4
            )[0],
            "finite-constellation outage": ax.plot(
                prediction.snr_db, positive(prediction.outage), "--", color="0.2"
            )[0],
        }
        ax.set_xlabel("SNR (dB)")
        probability_axis(ax, "Predicted frame error rate")
        legend(ax, curves)
        if prediction.boundary is not None:
            p = prediction.ensemble.p
            rate = prediction.ensemble.rate / math.log2(p)
            plane, first = (
                second_panel(ax),
                np.linspace(max(2 * rate - 1, 0), min(2 * rate, 1), 400),
            )
            edges = {
                "long codes": prediction.boundary / math.log2(p),
                "any code": np.column_stack([first, 2 * rate - first]),
            }
            gains = {name: 10 ** (snr_for(edge, "awgn", p) / 20) for name, edge in edges.items()}
            styles = ({"color": COLOURS[0]}, {"color": "0.2", "linestyle": "--"})
            curves = {
                name: plane.plot(*gain.T, **style)[0]
                for (name, gain), style in zip(gains.items(), styles, strict=True)
            }
            reach = 3.5 * 10 ** (snr_for(np.array(rate), "awgn", p) / 20)
            plane.set(
                xlim=(0, reach), ylim=(0, reach), xlabel="√SNR in block 1", ylabel="√SNR in block 2"
            )
            plane.set_title("Decoding fails below the boundary", fontsize=10)
            legend(plane, curves)
    return ax.figure
