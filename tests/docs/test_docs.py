"""The examples in the README, the docs, the notebooks and examples/ all run."""

import ast
import os
import re
import shlex
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import ifphy
from ifphy._core.keys import keys_of
from ifphy.experiments.files import builders, setup
from ifphy.theory.schemes import SCHEMES

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RECIPE = re.compile(r"<!-- recipe -->(.*?)<!-- end of recipe -->", re.DOTALL)
WALKS = [page for page in PAGES if RECIPE.search(page.read_text(encoding="utf-8"))]
BLOCK = re.compile(r"(<!-- needs [^>]*-->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def name(path):
    return path.name


def by_length(page):
    long = page.stem in ("README", "figures", "experiment-files", "code-design", "formulas")
    return pytest.param(page, marks=[pytest.mark.slow] if long else [], id=page.name)


def read(path):
    return path.read_text(encoding="utf-8")


def linked_from(page):
    return {(page.parent / x).resolve() for x in re.findall(r"\]\(([^)#]+)", read(page))}


def anchors_of(page):
    """Those of its headings, as Markdown makes them."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE):
        words = re.sub(r"\]\(.*?\)", "", heading).lower().replace(" ", "-")
        anchor = re.sub(r"[^\w-]", "", words)
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def run_commands(code, cli):
    for line in code.splitlines():
        if line.startswith("ifphy "):
            assert cli(*shlex.split(line, comments=True)[1:]).exit_code == 0, line


@pytest.mark.parametrize("page", [by_length(page) for page in PAGES])
def test_the_examples_on_a_page_run(page, cli):
    names = {"__name__": "page"}
    Path("examples").symlink_to(ROOT / "examples")
    for skip, language, code in BLOCK.findall(RECIPE.sub("", read(page))):
        if language == "python":
            program = compile(code, page.name, "exec")
            if not skip:
                exec(program, names)
                Path("mine.py").write_text(code, encoding="utf-8")
        elif language == "toml":
            Path("experiment.toml").write_text(code, encoding="utf-8")
            assert len(ifphy.Experiment("experiment.toml").run(snr_db=9, frames=4, outage=None))
        elif language == "sh" and not skip:
            run_commands(code, cli)


@pytest.mark.slow
@pytest.mark.parametrize("page", WALKS, ids=name)
def test_a_recipe_can_be_followed_with_each_snippet_as_a_file_of_its_own(page, cli):
    for _, language, code in BLOCK.findall(RECIPE.search(read(page))[1]):
        if language == "sh":
            run_commands(code, cli)
            continue
        named = re.match(r"# (\w+\.\w+)\n", code)
        path = Path(named[1] if named else "script.py")
        path.write_text(code, encoding="utf-8")
        if language == "python":
            subprocess.run([sys.executable, path], check=True)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_on_a_page_lead_somewhere(page):
    assert not [target for target in linked_from(page) if not target.exists()]
    for file, anchor in re.findall(r"\]\(([\w/.-]+\.md)?#([^)]+)\)", read(page)):
        assert anchor in anchors_of(page.parent / file if file else page), (file, anchor)


def test_the_pages_that_the_source_names_exist():
    sources = [x for top in ("ifphy", "examples", "benchmarks") for x in ROOT.glob(f"{top}/**/*.*")]
    texts = (read(x) for x in sources if x.suffix in (".py", ".toml", ".html"))
    named = {page for text in texts for page in re.findall(r"docs/[\w-]+\.md", text)}
    assert named and not [page for page in named if not (ROOT / page).exists()]


def test_a_shared_key_links_to_the_part_that_explains_it():
    page = ROOT / "docs" / "parts.md"
    sections = re.split(r"^#+ .*", read(page), flags=re.MULTILINE)[1:]
    text_at = dict(zip(anchors_of(page), sections, strict=True))
    shared = re.findall(r"^As in \[.*\]\(#(.*)\): (.*)\.$", read(page), re.MULTILINE)
    assert len(shared) == read(page).count("\nAs ") and "`blocks`" in text_at["rayleigh"]
    for anchor, keys in shared:
        assert all(f"\n| {key} |" in text_at[anchor] for key in keys.split(", ")), anchor


def test_the_architecture_has_the_layers_of_the_import_contract_and_names_real_files():
    page = read(ROOT / "docs" / "architecture.md")
    contracts = tomllib.loads(read(ROOT / "pyproject.toml"))["tool"]["importlinter"]["contracts"]
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == contracts[0]["layers"][::-1]
    paths = re.findall(r"`(\w+/[\w/.]+)`", page.replace("`build/manual`", ""))
    assert not [x for x in paths if not ((ROOT / x).exists() or (ROOT / "ifphy" / x).exists())]


def test_the_page_of_parts_is_what_the_registry_gives():
    """To write it again: ifphy parts > docs/parts.md"""
    command, environment = (
        [sys.executable, "-m", "ifphy", "parts"],
        os.environ | {"PYTHONUTF8": "1"},
    )
    page = subprocess.check_output(command, encoding="utf-8", env=environment)
    assert page == (ROOT / "docs" / "parts.md").read_text(encoding="utf-8")
    assert "|  |\n" not in page  # every key has its meaning


def test_the_docs_name_every_scheme_key_and_export():
    schemes, keys, api = (
        (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
        for page in ("schemes", "experiment-files", "api")
    )
    assert not [s for s in SCHEMES if f"`{s}`" not in schemes and f"`{s[3:]}`" not in schemes]
    tables = (setup.TopKeys, setup.StopKeys, setup.OutageKeys, builders.interleaver_of)
    assert not [key for x in tables for key in keys_of(x) if not re.search(rf"\b{key}\b", keys)]
    modules = [
        ifphy,
        *(
            getattr(ifphy, part)
            for part in ifphy.__all__
            if hasattr(getattr(ifphy, part), "__all__")
        ),
    ]
    assert not [
        export
        for module in modules
        for export in module.__all__
        if not re.search(rf"\b{export}\b", api)
    ]


def test_the_contents_lead_to_every_page_and_a_page_to_every_example():
    contents = ROOT / "docs" / "index.md"
    assert contents in linked_from(ROOT / "README.md")
    assert set(PAGES[1:]) - linked_from(contents) == {contents}
    examples = {*ROOT.glob("examples/**/*.toml"), *ROOT.glob("examples/**/*.py")}
    assert not examples - linked_from(ROOT / "docs" / "experiment-files.md")


def test_the_gallery_shows_every_figure_of_the_papers(cli):
    listed = set(re.findall(r"(?:^|, )([a-z]+-\d+)", cli("reproduce").stdout, re.MULTILINE))
    pictures = set(ROOT.glob("docs/gallery/*.png"))
    assert {path.stem.rstrip("ab") for path in pictures} == listed
    assert not pictures - linked_from(ROOT / "docs" / "validation.md")


def test_the_citation_names_this_version():
    assert f"\nversion: {ifphy.__version__}\n" in read(ROOT / "CITATION.cff")


@pytest.mark.parametrize(
    "path",
    [
        p
        for p in sorted(ROOT.glob("examples/*.toml"))
        if "sionna" not in p.name and "optimised" not in p.name
    ],
    ids=name,
)
@pytest.mark.filterwarnings("ignore:too few")
def test_an_example_delivers_at_high_snr(path):
    results = ifphy.Experiment(path).run(snr_db=70, frames=8, outage=None, sampling="plain")
    assert results.points[-1].fer == 0


@pytest.mark.parametrize("path", sorted(ROOT.glob("benchmarks/*.py")), ids=name)
def test_a_benchmark_still_finds_what_it_imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ifphy"):
            names = [alias.name for alias in node.names]
            module = __import__(node.module, fromlist=names)
            assert all(hasattr(module, name) for name in names), node.module
