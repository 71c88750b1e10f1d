"""Writing the frames of a simulation, with all that one receiver makes of them."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ifphy import codes
from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.watching import watching
from ifphy.experiments.simulation import replay
from ifphy.experiments.snr_ranges import snr_points
from ifphy.hardware.arrays import DATA, FORMAT_VERSION, META, Growing, read_metadata
from ifphy.hardware.bench import Width, write_text
from ifphy.hardware.choice import Chosen
from ifphy.hardware.recording import SAMPLES, one_or_all
from ifphy.links.tap import Tap
from ifphy.montecarlo.sampling import PlainSampler, frame_identifier

MAX_FRAMES = 100_000
BENCH, DECODED = "bench", "decoded.txt"

_BY_COLUMN = (SAMPLES, "sent", "channel", "estimate", "interference", "whitener", "precoder")
_SYMBOLS = ("messages", "codewords", "decoded_messages", "decoded_words", "decisions")

Batch = tuple[Any, list[str]]
"""Frames of a link, and their identifiers."""


class Text(NamedTuple):
    """How the files for a test bench are written."""

    signals: Width
    llrs: Width
    hexadecimal: bool


def first_frames(link: Any, snr_db: float, count: int, seed: int) -> Iterator[Batch]:
    """Those that a run under plain sampling begins with."""
    (snr,), size = snr_points(snr_db, None, link.rate), link.batch_frames
    sampler = PlainSampler(link, checks.integer("seed", seed, 0))
    for batch, start in enumerate(range(0, checks.integer("--frames", count, 1, MAX_FRAMES), size)):
        indices = range(min(size, count - start))
        names = [frame_identifier(seed, snr, batch, index) for index in indices]
        yield sampler.frames(snr, batch)[: len(names)], names


def named_frames(chosen: Chosen, identifiers: Sequence[str], sampling: str) -> Iterator[Batch]:
    for name in identifiers:
        yield replay(chosen.framing.link, name, sampling=sampling, receiver=chosen.curve), [name]


def write_vectors(chosen: Chosen, batches: Iterable[Batch], out: Path, text: Text) -> list[int]:
    """Return each frame's wrong symbols. Earlier vectors stay until the new ones are whole."""
    earlier = _earlier_files(out)
    near = next(x for x in (out, *out.absolute().parents) if x.exists())
    with tempfile.TemporaryDirectory(prefix=".vectors-", dir=near) as draft:
        writer = _Writer(chosen, Path(draft))
        for frames, names in batches:
            writer.add(frames, names)
        writer.finish(text)
        for path in earlier:
            path.unlink(missing_ok=True)
        (out / BENCH).mkdir(parents=True, exist_ok=True)
        for path in [x for x in Path(draft).rglob("*") if x.is_file()]:
            shutil.move(path, out / path.relative_to(draft))
    return writer.wrong


def _earlier_files(out: Path) -> list[Path]:
    """Those that this command wrote there before. A radio's recording is never replaced."""
    if out.is_file():
        raise InputError(f"{out}: is a file; give a folder")
    if not out.exists() or not [x for x in out.iterdir() if not x.name.startswith(".")]:
        return []
    with suppress(InputError):
        digests = read_metadata(out / f"{SAMPLES}{META}")["global"].get("ifphy:digests")
        if isinstance(digests, dict):
            names = [name for name in (SAMPLES, *digests) if name.isidentifier()]
            own = [out / f"{name}{end}" for name in names for end in (META, DATA)]
            own += [out / BENCH / f"{name}{end}" for name in names for end in (".txt", ".hex")]
            return [*own, *out.glob(f"{BENCH}/code_[0-9]*.json"), out / DECODED]
    raise InputError(f"{out}: holds other files than earlier vectors; give an empty or new folder")


class _Writer:
    def __init__(self, chosen: Chosen, folder: Path) -> None:
        self._chosen, self._framing, self._folder = chosen, chosen.framing, folder
        self._arrays: dict[str, Growing] = {}
        self._codes: dict[int, Any] = {}
        self._names, self._noises, self.wrong = list[str](), list[float](), list[int]()

    def add(self, frames: Any, names: list[str]) -> None:
        parts, noise = self._framing.capture(frames)
        for name, values in parts.items():
            self._add(name, values)
        for index in range(len(names)):  # one by one, or a decoder's words would mix the frames
            self._follow(frames.observation[index : index + 1], frames.messages[index : index + 1])
        self._names += names
        self._noises += [noise] * len(names)

    def finish(self, text: Text) -> None:
        arrays, framing = dict(self._arrays), self._framing
        samples = arrays.pop(SAMPLES)
        digests = {
            name: array.finish(array.shape[-1] if name in _BY_COLUMN else 1, {})
            for name, array in arrays.items()
        }
        own = {
            "frames": len(self._names),
            "noise_variance": one_or_all(self._noises),
            "receiver": self._chosen.label,
            "link": framing.signature(),
            "medium": framing.medium(),
            "digests": digests,
        }
        samples.finish(framing.antennas, own, self._names)
        self._write_bench(text, own)

    def _follow(self, seen: Any, messages: Array) -> None:
        tap, frame = Tap(self._framing.link.decoder), len(self.wrong)
        with watching() as notes:
            decoded = self._framing.receive(self._chosen.receiver, seen, tap).messages
        self.wrong.append(int(self._chosen.wrong(decoded, messages).sum()))
        self._add("decoded_messages", np.asarray(decoded))
        matrices = [note.a for note in notes if note.stage == "rows"]
        for a in matrices:
            self._add("a", a.astype(np.int32))
        rows = []
        for word in tap.words:
            self._codes.setdefault(id(word.code), word.code)
            sizes = (word.llrs.size, word.decisions.size, word.message.size)
            number = list(self._codes).index(id(word.code))
            rows.append([frame, number, *sizes, word.resumed, word.iterations, word.success])
            self._add("llrs", word.llrs.astype(np.float32).ravel())
            self._add("decisions", word.decisions)
            self._add("decoded_words", word.message)
        self._add("words", np.array(rows, np.int32))
        outcome = [sum(map(len, matrices)), len(rows), self.wrong[-1]]
        self._add("outcomes", np.array([outcome], np.int32))

    def _add(self, name: str, values: Array) -> None:
        if values.size:
            values = values.astype(np.uint8) if name in _SYMBOLS else values
            self._arrays.setdefault(name, Growing(self._folder, name, values)).add(values)

    def _write_bench(self, text: Text, own: dict[str, Any]) -> None:
        (bench := self._folder / BENCH).mkdir()
        files = {}
        for name, array in self._arrays.items():
            path = bench / f"{name}.{'hex' if text.hexadecimal else 'txt'}"
            width = text.llrs if name == "llrs" else text.signals
            found = write_text(path, array.values(), width, text.hexadecimal)
            files[path.name] = {"shape": array.shape, **found}
            if found["clipped"] and name != "llrs":
                warnings.warn(
                    f"{found['clipped']:,} numbers in {path.name} are clipped; raise --bits or "
                    "--step",
                    stacklevel=2,
                )
        for number, code in enumerate(self._codes.values()):
            with suppress(InputError):  # a user's code may have no file format
                codes.save(code, bench / f"code_{number}.json")
        listed = {"version": FORMAT_VERSION, "frames": self._names, "files": files}
        listed |= {key: own[key] for key in ("receiver", "noise_variance")}
        (bench / "formats.json").write_text(json.dumps(listed, indent=1) + "\n", encoding="utf-8")
