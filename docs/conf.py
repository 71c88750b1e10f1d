"""Sphinx's settings. The source folder is the checkout, so that links work there and here alike."""

import sys
from pathlib import Path

import ifphy

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project, release, copyright = "ifphy", ifphy.__version__, "The ifphy contributors"
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/reference/*.rst", "notebooks/*.ipynb"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "formulas",
    "reference",
    "entries",
    "excerpts",
    "narrow_tables",
    "downloads",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks store their output, and tests keep it fresh
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
nb_ipywidgets_js: dict[str, object] = {}

default_role = "code"
smartquotes = False  # quoted words are mostly values to type
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"ifphy {release}"
html_math_renderer = "svg"
html_static_path = ["_site/manual.css", "_site/excerpts.js"]
html_css_files = ["manual.css"]
html_show_search_summary = False  # excerpts.js adds them, also in a folder
templates_path = ["_site"]
html_additional_pages = {"index": "front.html"}
