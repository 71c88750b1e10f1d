"""The manual offers each notebook with all that it needs."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
SETTINGS = f"""
import sys
sys.path.insert(0, {str(ROOT / "docs" / "_site")!r})
extensions, root_doc, nb_execution_mode = ["myst_nb", "downloads"], "docs/course", "off"
"""


def offered(page):
    """The name and content of each file that the page offers."""
    addresses = re.findall(r'href="([^"]*_downloads/[^"]*)"', page.read_text(encoding="utf-8"))
    return {Path(address).name: (page.parent / address).read_bytes() for address in addresses}


def archived(page):
    """The same for each archive that the page offers."""
    found = []
    for address in re.findall(r'href="([^"]*\.zip)"', page.read_text(encoding="utf-8")):
        with zipfile.ZipFile(page.parent / address) as archive:
            found.append({Path(name).name: archive.read(name) for name in archive.namelist()})
    return found


def test_the_front_page_leads_to_every_notebook():
    text = (ROOT / "docs" / "course.md").read_text(encoding="utf-8")
    assert not [path for path in NOTEBOOKS if f"](../notebooks/{path.name})" not in text]


@pytest.mark.slow
def test_each_page_offers_its_notebook_and_helpers_and_the_front_page_all(tmp_path):
    pytest.importorskip("myst_nb")
    source, built = tmp_path / "source", tmp_path / "built"
    shutil.copytree(ROOT / "notebooks", source / "notebooks")
    (source / "docs").mkdir()
    shutil.copy(ROOT / "docs" / "course.md", source / "docs")
    (source / "conf.py").write_text(SETTINGS, encoding="utf-8")
    subprocess.run([sys.executable, "-m", "sphinx", "-Q", source, built], check=True)

    everything, each = {}, []
    for path in NOTEBOOKS:
        needed = ["lab_controls.py", "lab_view.py"] if path.stem == "lab" else ["course_checks.py"]
        files = {name: path.with_name(name).read_bytes() for name in (path.name, *needed)}
        page = built / "notebooks" / f"{path.stem}.html"
        assert offered(page) == files and archived(page) == [files]
        assert re.search(r'course.html"><span[^>]*>How to run', page.read_text(encoding="utf-8"))
        everything |= files
        each.append(files)

    front = built / "docs" / "course.html"
    assert offered(front) == everything
    assert archived(front) == [everything, *each]
