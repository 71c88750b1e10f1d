"""The lab's response, from moving a slider to the new picture.

python benchmarks/lab.py [CHROMIUM]   # with a browser's path, also in JupyterLab; needs Playwright
"""

import itertools
import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil  # comes with ipykernel
from timing import report

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
TARGET = "≤ 200 ms"

# Notes when each key or pointer event began, and when a frame with new panels had been painted.
WATCH = """() => {
    window.moved = [], window.painted = [];
    for (const kind of ["keydown", "mousemove"])
        document.addEventListener(kind, event => moved.push(event.timeStamp), true);
    const panels = document.querySelector(".lab-panels");
    const note = () => painted.push(performance.now());
    panels.addEventListener("load", () => requestAnimationFrame(() => setTimeout(note)), true);
}"""
SETTLED = "painted.at(-1) > moved.at(-1) && performance.now() - painted.at(-1) > 500"


def spread(seconds: Any) -> str:
    middle, most, worst = 1e3 * np.quantile(seconds, [0.5, 0.95, 1])
    return f"median {middle:.0f}, 95 % {most:.0f}, worst {worst:.0f} ms"


def in_the_kernel() -> None:
    """From a slider's new value to the six pictures, at random positions and at the extremes."""
    sys.path.insert(0, str(NOTEBOOKS))
    names: dict[str, Any] = {}
    for cell in json.loads((NOTEBOOKS / "lab.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    sliders, rng = names["Lab"](names["measure"]).sliders, np.random.default_rng(0)
    anywhere = [[rng.uniform(s.min, s.max) for s in sliders] for _ in range(40)]
    extremes = itertools.product(*((s.min, s.max) for s in sliders))
    for name, positions in (("random positions", anywhere), ("extreme positions", extremes)):
        wall, cpu = [], []
        for position in positions:
            for slider, value in zip(sliders, position, strict=True):
                if slider.value != value:
                    started = time.perf_counter(), time.process_time()
                    slider.value = value
                    wall.append(time.perf_counter() - started[0])
                    cpu.append(time.process_time() - started[1])
        report(f"kernel, {name}: wall time", spread(wall), TARGET)
        report(f"kernel, {name}: CPU time", spread(cpu))


@contextmanager
def jupyterlab() -> Iterator[str]:
    """Serve a copy of the lab on this computer alone, with default settings; give its address."""
    with tempfile.TemporaryDirectory() as folder:
        for path in NOTEBOOKS.glob("lab*"):
            shutil.copy(path, folder)
        own = {f"JUPYTER_{kind}_DIR": f"{folder}/.{kind}" for kind in ("CONFIG", "DATA", "RUNTIME")}
        token = secrets.token_hex()
        command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
        command += ["--ip=127.0.0.1", "--expose-app-in-browser", "--LabApp.news_url=None"]
        command += ["--LabApp.extension_manager=readonly"]
        command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
        environment = os.environ | own | {"JUPYTER_TOKEN": token}
        server = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        try:
            while not (found := list(Path(own["JUPYTER_RUNTIME_DIR"]).glob("jpserver-*.json"))):
                if server.poll() is not None:
                    raise SystemExit('JupyterLab did not start; pip install ".[course]"')
                time.sleep(0.2)
            time.sleep(2)
            yield f"{json.loads(found[0].read_text())['url']}lab/tree/lab.ipynb?token={token}"
        finally:
            server.terminate()
            server.wait()


@contextmanager
def running_lab(chromium: str) -> Iterator[Any]:
    """Give a browser's page in which the lab runs."""
    from playwright.sync_api import sync_playwright

    flags = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    with jupyterlab() as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(60_000)
        page.goto(address)
        page.get_by_text("| Idle").wait_for()
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        page.locator(".jp-CodeCell").last.evaluate("cell => cell.scrollIntoView()")
        page.locator(".lab-panels img").last.wait_for()
        page.locator(".lab-grid").first.evaluate("grid => grid.scrollIntoView()")
        page.get_by_role("button", name="No", exact=True).click()  # to Jupyter's news
        page.wait_for_timeout(2000)
        yield page
        browser.close()


def cpu_seconds() -> np.ndarray:
    """What the kernel with its server, and the browser, have used so far."""
    used = np.zeros(2)
    for process in psutil.Process().children(recursive=True):
        for index, name in enumerate(("python", "chrom")):
            used[index] += sum(process.cpu_times()[:2]) * (name in process.name().lower())
    return used


def in_the_browser(page: Any) -> None:
    """From a real key or pointer event to the last panel's being painted."""
    page.evaluate(WATCH)

    def delay() -> float:
        page.wait_for_function(SETTLED, polling=250)
        return page.evaluate("painted.at(-1) - moved.at(-1)") / 1e3

    handles, steps, drags = page.locator(".lab-grid .noUi-handle").all(), [], []
    before = cpu_seconds()
    for handle in handles:
        handle.focus()
        for _ in range(6):
            page.keyboard.press("ArrowLeft")
            steps.append(delay())
    python, browser = 1e3 * (cpu_seconds() - before) / len(steps)
    report("JupyterLab: one step of a slider", spread(steps), TARGET)
    report("JupyterLab: CPU time of a step", f"Python {python:.0f} ms, browser {browser:.0f} ms")
    for turn, handle in enumerate(handles * 2):
        box = handle.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        for pixels in range(2, 62, 2):
            page.mouse.move(x + pixels * (1 if turn // len(handles) % 2 else -1), y)
            page.wait_for_timeout(10)
        drags.append(delay())
        page.mouse.up()
    report("JupyterLab: the end of a drag over 30 positions", spread(drags), TARGET)


def main() -> None:
    in_the_kernel()
    for chromium in sys.argv[1:]:
        with running_lab(chromium) as page:
            in_the_browser(page)


if __name__ == "__main__":
    main()
