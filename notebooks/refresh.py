"""Runs notebooks and stores their output, small and free of anything peculiar to this machine.

    python notebooks/refresh.py [NOTEBOOK ...]

Without names it takes all notebooks beside it. Each is stamped with a hash of its code, by which
tests/docs/test_notebooks.py finds one that was edited afterwards.
"""

import base64
import copy
import hashlib
import io
import json
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image
from traitlets.config import Config

FOLDER = Path(__file__).parent
WIDGET = "application/vnd.jupyter.widget-view+json"
COLOURS = 64
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
LANGUAGE = {"name": "python", "pygments_lexer": "ipython3"}


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def code_hash(notebook: NotebookNode) -> str:
    """Prose is left out, so that it can be edited without a run."""
    code = json.dumps([cell.source for cell in code_cells(notebook)])
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def execute(notebook: NotebookNode) -> NotebookNode:
    """Return a copy, run in an empty folder and without the user's IPython or plot settings.

    As under Jupyter, it can import the modules that lie beside the notebooks.
    """
    modules = [*filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)), FOLDER]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "matplotlibrc").touch()  # the working folder's comes first
        settings = {
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            "IPYTHONDIR": folder,
            "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in modules),
        }
        # Unlike a TCP port, a socket in this folder is closed to the machine's other users.
        sockets = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        client = NotebookClient(
            copy.deepcopy(notebook),
            config=Config(KernelManager=Config(sockets)),
            kernel_name=KERNEL["name"],
            timeout=900,  # a first run compiles kernels
            record_timing=False,
            store_widget_state=False,
            resources={"metadata": {"path": folder}},
        )
        return client.execute(env=os.environ | settings)


def shrink(png: str) -> str:
    """Return a base64 PNG with a palette, at about a third of the size."""
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGBA")
    flat = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")
    small = flat.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    # Averaging turns the background slightly grey.
    shades = small.getpalette()
    palette = [shades[i : i + 3] for i in range(0, len(shades), 3)]
    small.putpalette([x for rgb in palette for x in ([255] * 3 if min(rgb) >= 250 else rgb)])
    small.save(file := io.BytesIO(), "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def tidy_outputs(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Keep printed text, results and still pictures. A warning is an error: mend its cause."""
    kept: list[NotebookNode] = []
    for output in outputs:
        if output.get("name") == "stderr":  # or else a notice, such as that of a first run
            if "Warning" in output.text:
                raise RuntimeError(f"a cell gave a warning:\n{output.text}")
        elif output.get("name") == "stdout" and kept and kept[-1].get("name") == "stdout":
            kept[-1].text += output.text  # where the kernel cuts a stream depends on timing
        elif "image/png" in output.get("data", {}):
            output.data, output.metadata = {"image/png": shrink(output.data["image/png"])}, {}
            kept.append(output)
        elif WIDGET not in output.get("data", {}):
            kept.append(output)
    return kept


def tidy(notebook: NotebookNode) -> NotebookNode:
    """Strip a notebook that has just run, in place, and stamp it."""
    for cell in code_cells(notebook):
        cell.outputs = tidy_outputs(cell.outputs)
        cell.metadata.pop("execution", None)
    notebook.metadata.pop("widgets", None)
    stamp = {"code_hash": code_hash(notebook)}
    notebook.metadata.update(kernelspec=KERNEL, language_info=LANGUAGE, ifphy=stamp)
    return notebook


def refresh(path: Path) -> None:
    """The file stays as it was if a cell fails."""
    notebook = tidy(execute(nbformat.read(path, 4)))
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or sorted(FOLDER.glob("*.ipynb")):
        refresh(path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB")
