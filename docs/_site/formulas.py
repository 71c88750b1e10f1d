"""Draws formulas as SVG while the manual is built, so that pages need no script and no font."""

import re
from html import escape
from typing import Any

import ziamath
from docutils import nodes

_PIXELS = 18  # beside text of 16, whose letters are wider


def _svg(tex: str, inline: bool) -> str:
    ziamath.config.svg2 = False  # whose shared glyphs would clash within a page
    ziamath.config.precision = 2
    formula = ziamath.Latex(tex, size=_PIXELS, inline=inline, color="currentColor")
    drawing = formula.svg()
    _, top, _, height = map(float, re.findall(r'viewBox="(.*?)"', drawing)[0].split())
    start = (
        f'<svg role="img" aria-label="{escape(tex)}" style="vertical-align:{-top - height:.1f}px"'
    )
    return drawing.replace("<svg", start, 1)


def _inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(f'<span class="math">{_svg(node.astext(), True)}</span>')
    raise nodes.SkipNode


def _block(writer: Any, node: nodes.math_block) -> None:
    # Formulas that share a line are drawn apart, so that a narrow screen can stack them.
    parts = "".join(_svg(tex, False) for tex in node.astext().split(r"\qquad"))
    writer.body.append(f'<div class="math">{parts}</div>')
    raise nodes.SkipNode


def setup(app: Any) -> dict[str, bool]:
    app.add_html_math_renderer("svg", (_inline, None), (_block, None))
    return {"parallel_read_safe": True}
