"""The search of the built manual, on a few of its pages. Node stands in for a browser."""

import json
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = ("parts", "glossary", "experiment-files", "harq", "root-codes")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("manual"),
    pytest.mark.skipif(not find_spec("furo"), reason="needs the extra docs"),
]

# What the scripts need of a browser to rank hits. Like one in a folder, it cannot fetch.
BROWSER = """
const window = globalThis, fetch = undefined, SPHINX_HIGHLIGHT_ENABLED = false, _ready = () => {};
const document = { getElementById: () => null }, _ = (text) => text;
"""
QUERY = """
const query = process.argv[2];
const hits = Search._performSearch(...Search._parseQuery(query)).reverse();
const described = ([page, title, anchor]) => ({ page, ...describeHit(page, anchor, title, query) });
console.log(JSON.stringify(hits.map(described)));
"""


@pytest.fixture(scope="module")
def manual(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    only = ",".join(f"docs/{page}.md" for page in PAGES)
    options = ["-q", "-c", ROOT / "docs", "-D", f"include_patterns={only}"]
    command = [sys.executable, "-m", "sphinx", *options, "-D", "root_doc=docs/parts", ROOT, folder]
    subprocess.run(command, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def search(manual):
    if not shutil.which("node"):
        pytest.skip("needs Node.js")
    ours = ("searchtools.js", "language_data.js", "passages.js", "excerpts.js")
    names = [*(f"_static/{name}" for name in ours), "searchindex.js"]
    assert all(f'src="{name}' in read(manual / "search.html") for name in names)
    script = manual / "query.js"
    script.write_text(";\n".join([BROWSER, *(read(manual / x) for x in names), QUERY]), "utf-8")
    return lambda query: json.loads(subprocess.check_output(["node", script, query]))


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("query", "anchor", "words"),
    [
        ("blocks", "#key-channel-awgn-blocks", "fading blocks in a frame"),
        ("channel.blocks", "#key-channel-awgn-blocks", "Default: 1."),
        ("target_fer", "#key-target_fer", "around this FER"),
        ("harq.delay", "#key-harq-delay", "from one round to the next"),
        ("girth", "#term-girth", "shortest cycle"),
        ("V-BLAST", "#term-sic", "Successive interference cancellation"),
        ("goodput_share", "#column-goodput_share", "without errors"),
        ("stripe", "#construction", "stripe"),
    ],
)
def test_the_first_hit_is_the_entry_with_its_excerpt(search, query, anchor, words):
    first = search(query)[0]
    assert first["anchor"] == anchor and words in first["excerpt"]


def test_a_part_comes_right_after_its_term(search):
    assert [hit["anchor"] for hit in search("rayleigh")[:2]] == ["#term-rayleigh", "#rayleigh"]


def test_every_hit_has_an_excerpt_and_leads_to_an_anchor(search, manual):
    hits = search("blocks")
    assert len(hits) > 5 and hits[0]["title"].startswith("blocks: key of [channel]")
    for hit in hits:
        assert hit["excerpt"] and f'id="{hit["anchor"][1:]}"' in read(
            manual / f"{hit['page']}.html"
        )


def test_every_key_has_an_anchor_and_a_shared_one_leads_to_it(manual):
    page, source = read(manual / "docs" / "parts.html"), read(ROOT / "docs" / "parts.md")
    anchors = set(re.findall(r'<tr [^>]*id="(key-[^"]*)"', page))
    assert len(anchors) == source.count("\n| `")
    shared = sum(line.count(",") + 1 for line in source.splitlines() if line.startswith("As in"))
    assert page.count('href="#key-') == len(anchors) + shared


def test_tables_of_keys_are_marked_to_be_stacked_on_a_phone(manual):
    page = read(manual / "docs" / "parts.html")
    assert page.count("<table ") == len(re.findall(r'<table class="[^"]*prose', page)) > 0
    assert '<span class="heading">Default: </span>' in page
