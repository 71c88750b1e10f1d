"""A linear receiver: the lattice, the noise of its rows, their samples, and their LLRs."""

import itertools
from collections.abc import Iterator

import numpy as np

from ifphy._drawing.figures import COLOURS
from ifphy.explainer.drawing import MOST_PANELS, legend_below, row_of_panels, whole_ticks
from ifphy.explainer.markup import Section, matrices, matrix
from ifphy.explainer.rows import Rows
from ifphy.explainer.trace import Round
from ifphy.lattice import lll
from ifphy.receivers import mod_llrs

_LINEAR_LLRS = 150  # beyond this, the curve of a good block would flatten that of a bad one
_MOST_EDGES = 32  # between blocks


def sections(within: Round) -> Iterator[Section]:
    if (rows := Rows.of(within)) is None:
        return
    streams, focus = rows.a.shape[1], within.focus()
    assert focus is not None
    place = focus.name.split(", ")[0]
    where = f"This is {place}. " if place.startswith(("tile", "relay")) else ""
    plane = (
        "Dotted lines are the single streams, which MMSE decodes."
        if streams <= 2
        else "Drawn is the plane through the first two rows."
    )
    yield Section(
        "The lattice, and the chosen rows of A",
        f"{matrices(matrix('A', rows.a, 'd'))}<p>{where}Each dot is an integer row <i>a</i>. Its "
        "squared distance from the centre is the noise left when the receiver estimates "
        "<i>a·x</i>. So it wants independent rows that are short in every block. "
        f"{plane}</p>{_lattice(rows)}",
    )
    carried, needed = (", ".join(f"{x:.2f}" for x in y) for y in (rows.rates, rows.needs.values()))
    yield Section(
        "Noise per stream: MMSE against these rows",
        f"{_noise(rows)}<p>Lower is better. By the rate formula, the rows can carry {carried} bits "
        f"a symbol; the code needs {needed}.</p>",
    )
    if rows.natural:
        yield from _modulo_sections(rows)


def _modulo_sections(rows: Rows) -> Iterator[Section]:
    q, p = rows.code.alphabet, rows.code.p
    early = " This receiver is successive; drawn are the samples before earlier rows are cancelled."
    yield Section(
        "Samples before and after mod Λ",
        "<p>The equaliser's output clusters at whole numbers. The colour is the symbol of the true "
        f"combination, which the dither scrambles.{early * rows.scheme.successive}</p>"
        f"{_samples(rows, False)}<p>Take the dither away and reduce mod {q}: each symbol now has "
        f"one place.</p>{_samples(rows, True)}",
    )
    level = ""
    if q > p:
        which = "the first that fails" if any(x.wrong for x in rows.words.values()) else "shown"
        level = f"The code has levels, which are decoded one by one. Level {rows.level} is {which}"
        level += (
            f": without those below it, the samples are divided by {p**rows.level}. "
            if rows.level
            else ". "
        )
    yield Section(
        "From samples to log-likelihood ratios (LLRs)",
        f"<p>{level}Lines are the likelihood ratio of the mod-{p} channel, steeper in a better "
        f"block. Dots are the <code>{rows.llr}</code> LLRs that the decoder got; for parallel "
        "<code>wrapped</code> LLRs that weigh each block by its own noise, they lie on the "
        f"lines.</p>{_llr_curves(rows)}",
    )


def _lattice(rows: Rows) -> str:
    """The plane through the first two rows of A, in each block."""
    blocks, pair, streams = rows.generators[0], rows.a[:2], rows.a.shape[1]
    numbers = _some_blocks(len(blocks))
    if len(pair) < 2 <= streams:  # any other direction spans a plane with it
        pair = np.vstack([pair, np.eye(streams, dtype=int)[np.abs(pair[0]).argmin()]])
    with row_of_panels(len(numbers), height=3.6) as (axes, svg):
        for ax, block, g in zip(axes, numbers, blocks[numbers], strict=True):
            flat = np.linalg.qr((pair @ g).T)[0] if len(g) > 2 else np.eye(len(g), 2)
            chosen = pair @ g @ flat
            units = g @ flat if len(g) <= 2 else np.zeros((0, 2))
            reach = 1.25 * np.abs(np.vstack([chosen, units])).max()
            reduced = lll(chosen) @ chosen
            counts = np.minimum(2 * reach / np.linalg.norm(reduced, axis=1), 25).astype(int) + 1
            points = (
                np.array(list(itertools.product(*(range(-n, n + 1) for n in counts)))) @ reduced
            )
            ax.plot(*points[(np.abs(points) < reach).all(axis=1)].T, ".", color="0.6", markersize=3)
            for vectors, colours, name, style in (
                (units, ["0.2"] * 2, "stream", ":"),
                (chosen[: len(rows.a)], COLOURS, "row", "-"),
            ):
                for index, (vector, colour) in enumerate(zip(vectors, colours, strict=False)):
                    marker = "sD"[index] if name == "stream" else "o"
                    line = {"color": colour, "linestyle": style, "marker": marker, "markevery": [1]}
                    ax.plot(
                        [0, vector[0]],
                        [0, vector[1]],
                        label=f"{name} {index + 1}",
                        markersize=5,
                        **line,
                    )
            ax.set(
                xlim=(-reach, reach),
                ylim=(-reach, reach),
                aspect="equal",
                title=f"block {block + 1}",
            )
            ax.locator_params(nbins=5)
            legend_below(ax)
    return svg()


def _some_blocks(count: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, MOST_PANELS).round().astype(int)).tolist()


def _noise(rows: Rows) -> str:
    """Effective noise of each stream under MMSE, and of each row."""
    blocks = _some_blocks(len(rows.noise))
    with row_of_panels(len(blocks), share=True) as (axes, svg):
        for block, ax in zip(blocks, axes, strict=True):
            for offset, values, name, colour in (
                (0.8, rows.mmse_noise[block], "MMSE: streams", "0.55"),
                (1.2, rows.noise[block], "rows of A", COLOURS[0]),
            ):
                places = np.arange(len(values)) + offset
                ax.bar(places, 10 * np.log10(values), 0.4, label=name, color=colour, zorder=2)
            ax.set(title=f"block {block + 1}", xlabel="stream or row", ylabel="noise / signal (dB)")
            whole_ticks(ax.xaxis)
            legend_below(ax)
    return svg()


def _samples(rows: Rows, reduced: bool) -> str:
    """Each row's samples, coloured by the symbol of the true combination."""
    q, shown, blocks = rows.code.alphabet, rows.shown(MOST_PANELS), len(rows.noise)
    values = (rows.samples + 0.5) % q - 0.5 if reduced else rows.before_modulo
    length = values.shape[1]
    every = np.arange(0, length, 1 + length // 1000)
    with row_of_panels(len(shown), share=reduced) as (axes, svg):
        for row, ax in zip(shown, axes, strict=True):
            colours = np.take(COLOURS, rows.combinations[row, every], mode="wrap")
            ax.scatter(every, values[row, every], s=7, c=colours, linewidths=0)
            for block in range(1, blocks if blocks <= _MOST_EDGES else 0):
                ax.axvline(block * length / blocks - 0.5, color="0.3", linewidth=0.6)
            ax.set(title=f"row {row + 1}", xlabel="symbol")
            ax.set_ylabel(f"after mod {q}" if reduced else "equalised")
            whole_ticks(ax.yaxis)
    return svg()


def _llr_curves(rows: Rows) -> str:
    """The wrapped LLR of each block, and the LLRs that the decoder really got."""
    p, step = rows.code.p, rows.code.p**rows.level
    shown = [row for row in rows.shown(MOST_PANELS) if row in rows.words]
    r, places = np.linspace(-0.5, p - 0.5, 301), np.arange(rows.samples.shape[1])
    blocks = _some_blocks(len(rows.noise))
    parts = [np.split(places, len(rows.noise))[block] for block in blocks]
    if len(rows.noise) > _MOST_EDGES:  # too few symbols lie in each
        parts = [places[block :: 4 * MOST_PANELS] for block in range(len(blocks))]
    with row_of_panels(len(shown)) as (axes, svg):
        for row, ax in zip(shown, axes, strict=True):
            word = rows.words[row]
            at = (word.sent + (rows.samples[row] - rows.combinations[row]) / step + 0.5) % p - 0.5
            for block, part, colour in zip(blocks, parts, COLOURS, strict=False):
                curve, given = (
                    mod_llrs(r, rows.variance[row, block] / step**2, p),
                    word.llr[part[:500]],
                )
                line = {"color": colour, "linewidth": 1, "label": f"block {block + 1}"}
                ax.plot(r, curve if p == 2 else curve[:, 1], **line)
                dots = colour if len(rows.noise) <= _MOST_EDGES else "0.5"
                ax.plot(
                    at[part[:500]], given if p == 2 else given[:, 1], ".", color=dots, markersize=3
                )
            ax.set(title=word.name, xlabel=f"sample mod {p}", ylabel="log P(0)/P(1)")
            if np.abs(ax.get_ylim()).max() > _LINEAR_LLRS:
                ax.set_yscale("symlog", linthresh=10)
                ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
            legend_below(ax)
    return svg()
