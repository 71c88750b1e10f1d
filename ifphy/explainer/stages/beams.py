"""The downlink: the base station's A and beams, and what reaches each user."""

from collections.abc import Iterator

import numpy as np

from ifphy._core.watching import Note
from ifphy._drawing.figures import COLOURS
from ifphy.explainer.drawing import MOST_PANELS, row_of_panels, whole_ticks
from ifphy.explainer.markup import Section, matrices, matrix
from ifphy.explainer.stages.channel import blocks_of
from ifphy.explainer.trace import Round

_MOST_SAMPLES = 1000  # drawn


def sections(within: Round) -> Iterator[Section]:
    if (note := within.last("beams")) is None:
        return
    design = note.design
    yield Section(
        "The channel, and the base station's beams",
        f"<p>A row of the channel matrix H belongs to a user's antenna.</p>{blocks_of(note.h[0])}"
        "<p>The beams B make H·B close to an integer matrix A, up to each user's gain. The base "
        "station has applied the inverse of A to the words beforehand, so the sum that reaches a "
        "user is that user's own word.</p>"
        + matrices(
            matrix("A", design.a[0], "d"), matrix("B<sub>1</sub>", design.beamformer[0, 0], ".2f")
        ),
    )
    noise = ", ".join(f"{x:.2f}" for x in np.sqrt(design.noise[0].mean(axis=0)))
    yield Section(
        "What reaches the users",
        "<p>Each user scales its samples and reduces them mod its alphabet. The colour is the "
        f"symbol that was meant for it. The noise has the standard deviations {noise}, in steps "
        f"between symbols.</p>{_samples(note)}",
    )


def _samples(note: Note) -> str:
    estimates, symbols = note.estimates[0], note.symbols[0]
    every = np.arange(0, estimates.shape[1], 1 + estimates.shape[1] // _MOST_SAMPLES)
    noisiest = np.sort(np.argsort(-note.design.noise[0].mean(axis=0))[:MOST_PANELS])
    with row_of_panels(len(noisiest)) as (axes, svg):
        for stream, ax in zip(noisiest, axes, strict=True):
            q, colours = (
                note.alphabets[stream],
                np.take(COLOURS, symbols[stream, every], mode="wrap"),
            )
            ax.scatter(
                every, (estimates[stream, every] + 0.5) % q - 0.5, s=7, c=colours, linewidths=0
            )
            ax.set(title=f"stream {stream + 1}", xlabel="symbol", ylabel=f"after mod {q}")
            whole_ticks(ax.yaxis)
    return svg()
