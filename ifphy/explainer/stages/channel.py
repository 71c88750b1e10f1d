"""What the receiver gets: its channel, and under Gray labels the points behind a filter."""

from collections.abc import Iterator

import numpy as np

from ifphy._core.checks import Array
from ifphy._drawing.figures import COLOURS
from ifphy.explainer.drawing import MOST_PANELS, legend_below, row_of_panels
from ifphy.explainer.markup import Section, counted, matrices, matrix
from ifphy.explainer.trace import Round
from ifphy.phy.layouts import GrayLayout
from ifphy.receivers import Observation
from ifphy.receivers.loop import ALL

_MOST_USES = 600  # drawn
_MOST_MODES = 8


def sections(within: Round) -> Iterator[Section]:
    focus = within.focus()
    heard = within.last("heard") if focus is None else focus.context.get("heard")
    if heard is None or within.last("equations") is not None:
        return
    seen = heard.observation
    _, blocks, rx, streams = seen.h.shape
    sizes = f"{counted(streams, 'real stream')} at {counted(rx, 'real antenna')}"
    if seen._sampled:
        text = (
            f"<p>The receiver meets {sizes}, with another channel matrix H on each of "
            f"{blocks:,} resource elements. Drawn are the SNRs of its eigenmodes, as the receiver "
            f"knows them.</p>{_modes(seen)}"
        )
    else:
        shown = f" These are the first {MOST_PANELS}." if blocks > MOST_PANELS else ""
        text = (
            f"<p>The receiver meets {sizes}, over {counted(blocks, 'fading block')}. Each has its "
            f"channel matrix H, here as the receiver knows it.{shown}</p>{blocks_of(seen.h[0])}"
        )
    yield Section("The channel", text)
    if isinstance(heard.layout, GrayLayout) and within.last("equalizer") is None:
        yield Section(
            "The points behind an MMSE filter",
            "<p>Crosses are the points that can be sent, each with its Gray label of code bits. "
            "Where the clouds around them overlap, the detector is in doubt. A better detector, or "
            f"a later pass, also uses what it knows of the other streams.</p>"
            f"{_points(seen, heard.layout)}",
        )


def blocks_of(h: Array) -> str:
    """The first of the matrices (blocks, rx, tx)."""
    return matrices(
        *(matrix(f"H<sub>{i}</sub>", x, ".2f") for i, x in enumerate(h[:MOST_PANELS], 1))
    )


def _modes(seen: Observation) -> str:
    places = np.arange(0, seen.h.shape[1], 1 + seen.h.shape[1] // _MOST_USES)
    gains = np.linalg.svd(seen.h[0, places].astype(float), compute_uv=False) ** 2 * seen.snr[0]
    modes = gains[:, :: 2 if seen.complex else 1][:, :_MOST_MODES]  # a complex mode is a pair
    with row_of_panels(1, width=6.5) as ((ax,), svg):
        for number, (mode, colour) in enumerate(zip(modes.T, COLOURS, strict=False), 1):
            decibels = 10 * np.log10(np.maximum(mode, 1e-6))
            ax.plot(places, decibels, ".", color=colour, markersize=2, label=f"mode {number}")
        ax.set(xlabel="resource element", ylabel="SNR (dB)")
        legend_below(ax)
    return svg()


def _points(seen: Observation, layout: GrayLayout) -> str:
    precision, evidence = seen._separated(seen.y, ALL, None)
    uses = seen.y.shape[2]
    by_use = np.repeat(precision[0].T, uses // precision.shape[1], axis=1)
    places = np.arange(0, uses, 1 + uses // _MOST_USES)
    estimates = (evidence(ALL, ALL)[0] / np.maximum(by_use, 1e-9))[:, places]
    amplitudes = layout.bicm.points(len(estimates)).amplitudes
    count = len(estimates) // (2 if seen.complex else 1)
    with row_of_panels(min(count, MOST_PANELS), height=3.0, width=3.2) as (axes, svg):
        for stream, ax in enumerate(axes):
            own = np.unique(amplitudes[stream])
            reach = (-2 * own.max(), 2 * own.max())
            if seen.complex:
                across, grid = estimates[count + stream], np.meshgrid(own, own)
                ax.set(xlabel="in phase", ylabel="quadrature", ylim=reach, aspect="equal")
            else:
                across, grid = places, (own, 0 * own)
                ax.set(xlabel="amplitude", ylabel="symbol")
            ax.plot(estimates[stream], across, ".", color=COLOURS[0], markersize=2)
            ax.plot(*(x.ravel() for x in grid), "+", color="black", markersize=4)
            ax.set(title=f"stream {stream + 1}", xlim=reach)
    return svg()
