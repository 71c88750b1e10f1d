"""The six panels of lab.ipynb. They only draw: every number comes from the notebook's `measure`.

A frame has to be quick, so each panel draws its frame and fixed labels once, and then only the
artists that move. Axes keep their limits; the data are scaled to fit them.
"""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image, ImageDraw, ImageFont

WIDTH, HEIGHT = 300, 230  # of a panel, in CSS pixels: it fits a phone
SHARPNESS = 1.5  # image pixels to a CSS pixel
NAMES = {"zf": "ZF", "mmse": "MMSE", "if": "IF", "sif": "succ. IF", "ml": "joint"}
COLOURS = {"zf": "#D55E00", "mmse": "#0072B2", "if": "#009E73", "sif": "#CC79A7", "ml": "0.4"}
ROW_STYLES = ("-", (0, (3, 1.5)))
ENDLESS = 1e12  # ifphy gives zero forcing a huge finite noise where H has no inverse
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
DOTS = {"linestyle": "", "marker": "o", "markeredgewidth": 0}


def strokes(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the x and y of separate segments, as the data of one line."""
    return np.stack([starts, ends, np.full(ends.shape, np.nan)], axis=1).reshape(-1, 2).T


@dataclass
class Readout:
    """A text that changes. Pillow sets it, in a fraction of Matplotlib's time."""

    place: tuple[float, float]
    font: ImageFont.FreeTypeFont
    anchor: str
    text: str = ""


class Panel:
    """A small figure, laid out in CSS pixels from its lower left corner."""

    def __init__(self, title: str) -> None:
        dpi = 100 * SHARPNESS
        self.title, self.figure = title, Figure((WIDTH / 100, HEIGHT / 100), dpi)
        self.canvas, self.background = FigureCanvasAgg(self.figure), None
        self.lines: list[Line2D] = []
        self.readouts: list[Readout] = []
        self.label(6, HEIGHT - 16, title, weight="bold", size=9)

    def axes(self, left: float, bottom: float, width: float, height: float) -> Axes:
        """Add bare axes from -1 to 1."""
        place = (left / WIDTH, bottom / HEIGHT, width / WIDTH, height / HEIGHT)
        return self.figure.add_axes(place, xlim=(-1, 1), ylim=(-1, 1), xticks=[], yticks=[])

    def label(self, x: float, y: float, text: str, **style: Any) -> None:
        self.figure.text(x / WIDTH, y / HEIGHT, text, **style)

    def readout(self, x: float, y: float, right: bool = False, mono: bool = False) -> Readout:
        file, size = ("DejaVuSansMono.ttf", 11) if mono else ("DejaVuSans.ttf", 12)
        font = ImageFont.truetype(
            FONTS / file, round(size * SHARPNESS), layout_engine=ImageFont.Layout.BASIC
        )
        place = (x * SHARPNESS, (HEIGHT - y) * SHARPNESS)
        self.readouts.append(Readout(place, font, "rs" if right else "ls"))
        return self.readouts[-1]

    def line(self, ax: Axes, **style: Any) -> Line2D:
        self.lines += ax.plot([], [], animated=True, **style)
        return self.lines[-1]

    def key(self, x: float, y: float, **style: Any) -> None:
        """Add a sample of a line's style."""
        self.figure.add_artist(Line2D(np.array([x, x + 14]) / WIDTH, [y / HEIGHT] * 2, **style))

    def update(self, state: SimpleNamespace) -> None:
        raise NotImplementedError

    def draw_background(self) -> None:
        self.canvas.draw()
        self.background = self.canvas.copy_from_bbox(self.figure.bbox)

    def draw(self, state: SimpleNamespace) -> Image.Image:
        self.update(state)
        self.canvas.restore_region(self.background)
        for line in self.lines:
            self.figure.draw_artist(line)
        image = Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB")
        pen = ImageDraw.Draw(image)
        for readout in self.readouts:
            text = re.sub(r"-(?=\d)", "−", readout.text)
            pen.text(readout.place, text, "black", readout.font, readout.anchor)
        return image


class Antennas(Panel):
    """The received samples, and the lines on which each of IF's combinations is constant."""

    def __init__(self) -> None:
        super().__init__("At the antennas")
        ax, green = self.axes(18, 20, 184, 184), COLOURS["if"]
        self.label(110, 6, "$y_1$", ha="center")
        self.label(2, 110, "$y_2$")
        self.samples = self.line(ax, color="0.65", markersize=1.8, **DOTS)
        self.levels = [self.line(ax, color=green, linewidth=0.6, linestyle=s) for s in ROW_STYLES]
        self.points = self.line(ax, color="black", markersize=2.6, **DOTS)
        self.label(208, 194, "H =")
        self.channel = self.readout(208, 178, mono=True)
        self.setting = self.readout(208, 138)
        self.label(208, 74, "IF tells these\nlines apart:")
        for y, name, style in zip((56, 40), ("row 1", "row 2"), ROW_STYLES, strict=True):
            self.key(209, y + 4, color=green, linewidth=0.8, linestyle=style)
            self.label(228, y, name)

    def update(self, state: SimpleNamespace) -> None:
        h, points = state.h, np.unique(state.x.T, axis=0)
        edge = np.abs(points).max() * state.q / (state.q - 1)  # half a spacing beyond the points
        reach = edge * np.abs(h).sum(axis=1).max() + 3 * 10 ** (-state.snr_db / 20)
        self.samples.set_data(state.y / reach)
        self.points.set_data(h @ points.T / reach)
        for line, row in zip(self.levels, state.a["if"], strict=True):
            _, first = np.unique((points @ row).round(2), return_index=True)
            through, along = points[first], np.array([-row[1], row[0]]) + 1e-9
            walls = np.sort([(-edge - through) / along, (edge - through) / along], axis=0)
            start, end = walls[0].max(axis=1, keepdims=True), walls[1].min(axis=1, keepdims=True)
            line.set_data(h @ strokes(through + start * along, through + end * along) / reach)
        self.channel.text = "\n".join(f"{u:z5.2f} {v:z5.2f}" for u, v in h)
        self.setting.text = f"SNR {state.snr_db:g} dB\n{state.q}-PAM"


class Lattice(Panel):
    """The points a·G, with the rows of MMSE and of IF."""

    def __init__(self) -> None:
        super().__init__("The lattice and the chosen rows")
        ax = self.axes(8, 20, 184, 184)
        self.points = self.line(ax, color="0.45", markersize=2.4, **DOTS)
        self.circle = self.line(ax, color="0.6", linewidth=0.6)
        self.arrows, self.rows = {}, {}
        for scheme, top, width in (("mmse", 194, 1.1), ("if", 134, 1.8)):
            look = {"color": COLOURS[scheme], "linewidth": width}
            tip = {"marker": "o", "markevery": [1], "markersize": 9 - 2.8 * width}
            self.label(198, top, f"{NAMES[scheme]}'s rows", color=COLOURS[scheme], weight="bold")
            self.arrows[scheme] = [self.line(ax, linestyle=s, **look, **tip) for s in ROW_STYLES]
            self.rows[scheme] = [self.readout(218, top - down) for down in (17, 33)]
            for down, style in zip((13, 29), ROW_STYLES, strict=True):
                self.key(199, top - down, linestyle=style, **look)
        self.label(198, 58, "length² = noise")
        self.label(198, 38, "circle's radius:")
        self.radius = self.readout(198, 24)

    def update(self, state: SimpleNamespace) -> None:
        basis = state.a["if"] @ state.g
        radius = np.linalg.norm(basis, axis=1).max()
        reach = np.clip(1.15 * np.linalg.norm(state.g, axis=1).max(), 1.6 * radius, 6 * radius)
        counts = np.abs(np.linalg.inv(basis)).sum(axis=0) * reach
        steps = np.meshgrid(*(np.arange(-n, n + 1) for n in counts.astype(int)))
        self.points.set_data(basis.T @ np.reshape(steps, (2, -1)) / reach)
        turn = np.linspace(0, 2 * np.pi, 90)
        self.circle.set_data(np.array([np.cos(turn), np.sin(turn)]) * radius / reach)
        self.radius.text = f"{radius:.3g}"
        for scheme, arrows in self.arrows.items():
            for arrow, readout, row in zip(arrows, self.rows[scheme], state.a[scheme], strict=True):
                arrow.set_data(np.outer(row @ state.g / reach, [0, 1]))
                readout.text = f"({row[0]}, {row[1]})"


class NoiseAndRates(Panel):
    """The noise of each receiver's two rows, and the rate that the worse one allows."""

    DECIBELS = (-55, 25)

    def __init__(self) -> None:
        super().__init__("Noise of each row, in dB")
        self.label(294, HEIGHT - 16, "worse", ha="right")
        self.label(6, 102, "Rate, in bits per real symbol", weight="bold", size=9)
        above, below = self.axes(62, 140, 188, 66), self.axes(62, 20, 188, 76)
        linear = list(NAMES)[:4]
        above.set(xlim=self.DECIBELS, xticks=range(-40, 21, 20), ylim=(3.5, -0.5))
        below.set(xlim=(0, 9), xticks=range(0, 9, 2), ylim=(4.5, -0.5))
        for ax, schemes in ((above, linear), (below, NAMES)):
            ax.set_yticks(range(len(schemes)), [NAMES[scheme] for scheme in schemes])
            ax.tick_params(length=0)
            ax.grid(axis="x", color="0.88")
        bar = {"solid_capstyle": "butt"}
        self.rows = {s: self.line(above, color=COLOURS[s], linewidth=3.4, **bar) for s in linear}
        self.bars = {s: self.line(below, color=COLOURS[s], linewidth=7.5, **bar) for s in NAMES}
        self.limit = self.line(below, color=COLOURS["ml"], linewidth=0.7)
        self.noises = {
            s: self.readout(294, 194 - 16.5 * i, right=True) for i, s in enumerate(linear)
        }
        self.rates = {s: self.readout(294, 84 - 15.2 * i, right=True) for i, s in enumerate(NAMES)}

    def update(self, state: SimpleNamespace) -> None:
        for place, (scheme, line) in enumerate(self.rows.items()):
            decibels = 10 * np.log10(state.noise[scheme])
            ends = np.column_stack(
                [np.clip(decibels, *self.DECIBELS), place + np.array([-0.2, 0.2])]
            )
            line.set_data(strokes(ends * [0, 1] + [self.DECIBELS[0], 0], ends))
            worse = "∞" if state.noise[scheme].max() > ENDLESS else f"{decibels.max():z.1f}"
            self.noises[scheme].text = worse
        for place, (scheme, bar) in enumerate(self.bars.items()):
            bar.set_data([0, state.rate[scheme]], [place, place])
            self.rates[scheme].text = f"{state.rate[scheme]:z.2f}"
        self.limit.set_data([state.rate["ml"]] * 2, [-0.5, 4.5])


class Samples(Panel):
    """One receiver's equalised samples, before and after they are folded into one cell of Λ."""

    def __init__(self, scheme: str) -> None:
        super().__init__(f"{NAMES[scheme]}'s samples")
        self.scheme, self.grids, self.clouds = scheme, [], []
        for left, name, shade in ((18, "before mod Λ", "0.6"), (160, "after mod Λ", "0.8")):
            ax = self.axes(left, 54, 136, 136)
            self.label(left + 68, 195, name, ha="center")
            self.label(left + 68, 41, "row 1", ha="center")
            self.grids.append(self.line(ax, color=shade, linewidth=0.5))
            colours = (COLOURS[scheme], "black")
            self.clouds.append([self.line(ax, color=c, markersize=1.7, **DOTS) for c in colours])
        self.label(4, 122, "row 2", rotation=90, va="center")
        self.verdict = self.readout(18, 20)

    def update(self, state: SimpleNamespace) -> None:
        if state.noise[self.scheme].max() > ENDLESS:
            for line in self.lines:
                line.set_data([], [])
            self.verdict.text = "H has no inverse, so there are no samples"
            return
        q, a, wrong = state.q, state.a[self.scheme], state.wrong[self.scheme]
        before, after = state.before[self.scheme], state.after[self.scheme]
        # The left view holds every value of A·c and most of the noise; the right view is one cell.
        middle = a.sum(axis=1, keepdims=True) * (q - 1) / 2
        spread = np.quantile(np.abs(before - middle), 0.95)
        reach = max(np.abs(a).sum(axis=1).max() * (q - 1) / 2 + 1.5, 1.25 * spread)
        views = ((before, middle, reach, q), (after, np.full((2, 1), (q - 1) / 2), q / 2, 1))
        for grid, clouds, view in zip(self.grids, self.clouds, views, strict=True):
            samples, centre, half, period = view
            grid.set_data(self.borders(centre.ravel(), half, period))
            for cloud, chosen in zip(clouds, (~wrong, wrong), strict=True):
                cloud.set_data((samples[:, chosen] - centre) / half)
        self.verdict.text = f"{100 * wrong.mean():.1f} % (black) round to a wrong point"

    @staticmethod
    def borders(centre: np.ndarray, half: float, period: int) -> np.ndarray:
        """Return the lines at multiples of `period`, less ½; none if they would fill the view."""
        count = int(half / period) + 2 if half < 20 * period else 0
        starts, ends = [], []
        for axis in (0, 1):
            lines = (centre[axis] // period + np.arange(-count, count)) * period - 0.5
            at = (lines - centre[axis]) / half
            for side, edge in ((starts, -1), (ends, 1)):
                side.append(np.roll(np.column_stack([at, np.full(len(at), edge)]), axis, axis=1))
        return strokes(np.concatenate(starts), np.concatenate(ends))


class Panels:
    """All six panels, in the order in which they are read."""

    def __init__(self) -> None:
        # The layout is fixed, so the reader's own Matplotlib settings must not reach it.
        with matplotlib.style.context(["default", {"font.size": 8.5, "axes.edgecolor": "0.5"}]):
            samples = map(Samples, ("zf", "mmse", "if"))
            self.panels = [Antennas(), Lattice(), NoiseAndRates(), *samples]
            for panel in self.panels:
                panel.draw_background()

    def draw(self, state: SimpleNamespace) -> list[Image.Image]:
        return [panel.draw(state) for panel in self.panels]

    def frames(self, state: SimpleNamespace) -> list[bytes]:
        """Return a JPEG of each panel. A PNG takes four times as long to make."""
        return [encoded(image, "jpeg", quality=90, subsampling=0) for image in self.draw(state)]

    def still(self, state: SimpleNamespace) -> bytes:
        """Return one PNG of all panels, two abreast."""
        images = self.draw(state)
        width, height = images[0].size
        sheet = Image.new("RGB", (2 * width, 3 * height))
        for index, image in enumerate(images):
            sheet.paste(image, (index % 2 * width, index // 2 * height))
        return encoded(sheet, "png")


def encoded(image: Image.Image, form: str, **options: Any) -> bytes:
    file = io.BytesIO()
    image.save(file, form, **options)
    return file.getvalue()
