"""The sliders of lab.ipynb, and the still picture that stands in where widgets do not run."""

import base64
import html
import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from lab_view import HEIGHT, WIDTH, Panels

try:
    import ipywidgets as widgets
except ImportError:
    widgets = None

Measure = Callable[[np.ndarray, float, int], SimpleNamespace]

PRESETS = {  # H row by row, and the SNR in dB
    "integer": (2.0, 1.0, 1.0, 1.0, 20.0),
    "orthogonal": (1.0, 1.0, 1.0, -1.0, 20.0),
    "nearly singular": (0.7, 1.3, 0.8, 1.5, 30.0),
    "singular": (1.0, 2.0, 0.5, 1.0, 30.0),
    "skewed": (1.0, 0.5, 0.0, 1.0, 20.0),
}
FIRST, OWN = "integer", "your own"
ALPHABETS, FIRST_ALPHABET = (2, 3, 5, 7), 5
CAPTION = "The lab's six panels. To move them, run this notebook in Jupyter with ipywidgets."
# On a phone the panels scroll under the sliders, so that any of them can be watched while sliding.
STYLE = f"""<style>
.lab-grid {{ display: grid; max-width: {3.5 * WIDTH:.0f}px; gap: 2px 6px;
    grid-template-columns: repeat(auto-fill, minmax(min(100%, 260px), 1fr)); }}
.lab-grid .jupyter-widgets {{ width: 100%; margin: 0; }}
.jupyter-widgets.lab-panels {{ display: block; margin: 8px 0 0; }}
.lab-notice .widget-html-content {{ color: var(--jp-warn-color0, #a50); line-height: 1.5; }}
.lab-grid > img {{ width: 100%; aspect-ratio: {WIDTH} / {HEIGHT}; }}
.lab-grid .widget-hbox > .widget-slider {{ flex: 1 1 0; min-width: 0; }}
.lab-grid .widget-hbox > .widget-text {{ flex: none; width: 64px; margin: 1px 0 1px 6px; }}
@media (max-width: 700px) {{
    .jupyter-widgets.lab-panels {{ max-height: 55vh; overflow-y: auto; }} }}
</style>"""


def read_number(text: str) -> float | None:
    """Read a number as it is typed or pasted: with any dash, a decimal comma, spaces, or "dB"."""
    plain = re.sub(r"[‐-―−﹣－]", "-", text.lower()).replace(",", ".")
    found = re.fullmatch(r"\s*([-+]?)\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(?:db)?\s*", plain)
    return float(found[1] + found[2]) if found else None


class Entry:
    """A slider with a box for its value, which says so if it cannot take what was typed.

    A slider's own readout writes "−1.00" with a minus sign that it cannot read back, and drops
    whatever it cannot read without a word.
    """

    def __init__(self, slider: Any, decimals: int, notice: Any) -> None:
        self.slider, self.decimals, self.notice = slider, decimals, notice
        self.text = widgets.Text(self._shown(), continuous_update=False, tooltip=slider.description)
        self.box = widgets.HBox([slider, self.text])
        slider.observe(self._follow_slider, "value")
        self.text.observe(self._follow_text, "value")

    def _shown(self) -> str:
        return f"{self.slider.value:z.{self.decimals}f}"

    def _follow_slider(self, _: object) -> None:
        self.text.value, self.notice.value = self._shown(), ""

    def _follow_text(self, _: object) -> None:
        typed, slider = self.text.value, self.slider
        if typed == self._shown():
            return
        if (value := read_number(typed)) is None:
            remark = f"“{html.escape(typed)}” is not a number, so it stays at"
        else:
            inside = min(max(value, slider.min), slider.max)
            slider.value = round(round(inside / slider.step) * slider.step, self.decimals)
            steps = f"from {slider.min:g} to {slider.max:g} in steps of {slider.step:g}"
            remark = "" if slider.value == value else f"it runs {steps}, so it is now"
        self.text.value = self._shown()
        self.notice.value = remark and f"{slider.description}: {remark} {self._shown()}."


class Lab:
    """Shows as sliders and panels where widgets run, and as a still picture elsewhere.

    Args:
        measure: gives the numbers to draw, from H, the SNR in dB and the PAM size.
    """

    def __init__(self, measure: Measure) -> None:
        self.measure, self.panels = measure, Panels()
        *entries, snr_db = PRESETS[FIRST]
        self.state = measure(np.reshape(entries, (2, 2)), snr_db, FIRST_ALPHABET)
        self.box = None if widgets is None else self._build()

    def _build(self) -> Any:
        look = {"style": {"description_width": "56px"}}
        ranges = [(name, -2.5, 2.5, 0.01, 2) for name in ("h₁₁", "h₁₂", "h₂₁", "h₂₂")]
        ranges.append(("SNR, dB", -10, 40, 0.5, 1))
        self.sliders = [
            widgets.FloatSlider(
                value, min=low, max=high, step=step, description=name, readout=False, **look
            )
            for value, (name, low, high, step, _) in zip(PRESETS[FIRST], ranges, strict=True)
        ]
        self.notice = widgets.HTML().add_class("lab-notice")
        self.entries = [
            Entry(slider, decimals, self.notice)
            for slider, (*_, decimals) in zip(self.sliders, ranges, strict=True)
        ]
        self.preset = widgets.Dropdown(
            options=[*PRESETS, OWN], value=FIRST, description="channel", **look
        )
        self.alphabet = widgets.Dropdown(
            options=ALPHABETS, value=FIRST_ALPHABET, description="PAM, q", **look
        )
        self.pictures = widgets.HTML(self._html()).add_class("lab-panels")
        self._setting = False
        for control in (*self.sliders, self.alphabet):
            control.observe(self._redraw, "value")
        self.preset.observe(self._load_preset, "value")

        h11, h12, h21, h22, snr = (entry.box for entry in self.entries)
        columns = ([h11, h21], [h12, h22], [snr, self.alphabet], [self.preset])
        controls = widgets.GridBox([widgets.VBox(column) for column in columns])
        style = widgets.HTML(STYLE, layout={"display": "none"})
        return widgets.VBox([style, controls.add_class("lab-grid"), self.notice, self.pictures])

    def _html(self) -> str:
        """All panels in one message: they change together, and cost less than six Image widgets."""
        images = (
            f'<img alt="{panel.title}" src="data:image/jpeg;base64,{base64.b64encode(x).decode()}">'
            for panel, x in zip(self.panels.panels, self.panels.frames(self.state), strict=True)
        )
        return f'<div class="lab-grid">{"".join(images)}</div>'

    def _load_preset(self, _: object) -> None:
        if self._setting or self.preset.value == OWN:
            return
        self._setting = True  # one frame for the five sliders, not five
        for slider, value in zip(self.sliders, PRESETS[self.preset.value], strict=True):
            slider.value = value
        self._setting = False
        self._redraw(None)

    def _redraw(self, _: object) -> None:
        """Draw before returning, not in a task or a thread.

        The browser holds a slider's next value back until the kernel is idle, and then sends only
        the latest. So a drag skips the positions that it has passed, and no frames queue up.
        """
        if self._setting:
            return
        *entries, snr_db = (round(slider.value, 2) for slider in self.sliders)
        self.state = self.measure(np.reshape(entries, (2, 2)), snr_db, self.alphabet.value)
        self.pictures.value = self._html()
        self._setting = True
        self.preset.value = next((k for k, v in PRESETS.items() if list(v[:4]) == entries), OWN)
        self._setting = False

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, Any], dict[str, Any]]:
        """One output in two forms, of which a viewer shows the best that it can."""
        data = {} if self.box is None else self.box._repr_mimebundle_()
        still = base64.b64encode(self.panels.still(self.state)).decode()
        data |= {"image/png": still, "text/plain": CAPTION}
        return data, {"image/png": {"width": 2 * WIDTH}}
