"""The sliders of lab.ipynb, and the still picture that stands in where widgets do not run."""

import base64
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
.lab-grid > img {{ width: 100%; aspect-ratio: {WIDTH} / {HEIGHT}; }}
.lab-grid .widget-readout {{ min-width: 48px; }}
@media (max-width: 700px) {{
    .jupyter-widgets.lab-panels {{ max-height: 55vh; overflow-y: auto; }} }}
</style>"""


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
        ranges = [(name, -2.5, 2.5, 0.01, ".2f") for name in ("h₁₁", "h₁₂", "h₂₁", "h₂₂")]
        ranges.append(("SNR, dB", -10, 40, 0.5, ".1f"))
        self.sliders = [
            widgets.FloatSlider(
                value, min=low, max=high, step=step, description=name, readout_format=form, **look
            )
            for value, (name, low, high, step, form) in zip(PRESETS[FIRST], ranges, strict=True)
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

        h11, h12, h21, h22, snr = self.sliders
        columns = ([h11, h21], [h12, h22], [snr, self.alphabet], [self.preset])
        controls = widgets.GridBox([widgets.VBox(column) for column in columns])
        style = widgets.HTML(STYLE, layout={"display": "none"})
        return widgets.VBox([style, controls.add_class("lab-grid"), self.pictures])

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
