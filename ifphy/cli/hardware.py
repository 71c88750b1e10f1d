"""Commands that hand frames to a test bench, and take recordings back."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import ifphy
from ifphy._core.errors import InputError, located
from ifphy.cli.first_run import announce_compiling
from ifphy.cli.guard import Json, Plugins, Where, guarded, load_plugins, parse_where, print_json
from ifphy.cli.runs import File, Seed

_FRAMES = 10


@guarded
def vectors(
    file: File,
    snr_db: Annotated[float | None, typer.Option(help="Take a run's frames at this SNR.")] = None,
    frames: Annotated[
        int | None, typer.Option(help=f"So many from its start; {_FRAMES} by default.")
    ] = None,
    frame: Annotated[
        list[str] | None, typer.Option(help="Or these, from the failures in results.csv.")
    ] = None,
    out: Annotated[Path, typer.Option("--out", help="The folder to write.")] = Path("vectors"),
    receiver: Annotated[
        str | None, typer.Option(help="A label; the first code's last receiver by default.")
    ] = None,
    bits: Annotated[int, typer.Option(help="The width of samples and channels as text.")] = 16,
    step: Annotated[
        float | None, typer.Option(help="What one count of them is worth; by default all fit.")
    ] = None,
    llr_bits: Annotated[
        int | None, typer.Option(help="The width of LLRs as text; a fixed-point decoder's, or 8.")
    ] = None,
    llr_step: Annotated[
        float | None, typer.Option(help="What one count of them is worth; its step, or 0.25.")
    ] = None,
    hexadecimal: Annotated[
        bool, typer.Option("--hex", help="Write two's complement, for $readmemh.")
    ] = False,
    seed: Seed = None,
    plugins: Plugins = None,
    where: Where = None,
) -> None:
    """Write frames and a receiver's work on them, in SigMF and as integers for a test bench."""
    from ifphy.hardware import vectors as writing
    from ifphy.hardware.bench import Width, llr_width
    from ifphy.hardware.choice import to_write

    identifiers = " ".join(frame or []).split()
    if identifiers and (snr_db, frames, seed) != (None, None, None):
        raise InputError("--frame names its seed and SNR; drop --snr-db, --frames and --seed")
    if not identifiers and snr_db is None:
        raise InputError("give --snr-db, or --frame with the identifier of a frame")
    signals = Width(bits, step).checked("")
    experiment, links = _links(file, plugins, where)
    with located(file):
        chosen = to_write(links, receiver)
    llrs = llr_width(chosen.framing.link.decoder, llr_bits, llr_step).checked("llr-")
    if snr_db is None:
        batches = writing.named_frames(chosen, identifiers, experiment.sampling)
    else:
        if experiment.sampling != "plain":
            warnings.warn(
                "these are the frames of plain sampling; name those of this run with --frame",
                stacklevel=1,
            )
        numbers = (_FRAMES if frames is None else frames, experiment.seed if seed is None else seed)
        batches = writing.first_frames(chosen.framing.link, snr_db, *numbers)
    wrong = writing.write_vectors(chosen, batches, out, writing.Text(signals, llrs, hexadecimal))
    lost = len(wrong) - wrong.count(0)
    print(f"Wrote {len(wrong):,} frame(s) to {out}; {chosen.label} loses {lost:,} of them")


@guarded
def decode(
    file: File,
    folder: Annotated[
        Path, typer.Argument(metavar="RECORDING", help="A folder with samples.sigmf-meta.")
    ],
    receiver: Annotated[
        str | None, typer.Option(help="A label; by default that of the vectors, or the last.")
    ] = None,
    snr_db: Annotated[
        float | None, typer.Option(help="Reckon with this SNR, not with the recorded noise.")
    ] = None,
    messages: Annotated[bool, typer.Option(help="Compare with any true messages.")] = True,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", help="For the decoded messages; without true ones, RECORDING/decoded.txt."
        ),
    ] = None,
    as_json: Json = False,
    plugins: Plugins = None,
    where: Where = None,
) -> None:
    """Run a receiver on samples that ifphy vectors, another program or a radio made."""
    from ifphy._core import checks
    from ifphy._core.text import write_atomically
    from ifphy.hardware.choice import framing_of, to_read
    from ifphy.hardware.decoding import decode_recording
    from ifphy.hardware.recording import Recording
    from ifphy.hardware.vectors import DECODED

    noise = None if snr_db is None else 1 / checks.decibels("--snr-db", snr_db)
    if out is not None and out.is_dir():
        out = out / DECODED
    with located(folder):
        recording = Recording(folder)
    _, links = _links(file, plugins, where)
    with located(file):
        framing_of(next(iter(links.values())))  # a link that has no recordings is the file's fault
    with located(folder):
        chosen = to_read(links, receiver, recording)
        found = decode_recording(chosen, recording, noise, messages)
    if out is None and not found.wrong:
        out = folder / DECODED
    if out is not None:
        write_atomically(out, "".join(found.lines()).encode())
    counts = {"receiver": chosen.label, **found.counts(), "decoded": out and str(out)}
    if as_json:
        return print_json(counts)
    print(_told(counts))


def _links(file: Path, plugins: list[Path] | None, where: list[str] | None) -> tuple[Any, Any]:
    if file.is_file():
        announce_compiling("channels")
    load_plugins(plugins)
    experiment = ifphy.Experiment(file)
    chosen = {key: values[-1] for key, values in parse_where(where).items()}
    return experiment, experiment.links_at(chosen)


def _told(counts: dict[str, Any]) -> str:
    names = ("frames", "frame_errors", "word_errors", "symbol_errors", "doubted_frames")
    told = ", ".join(f"{x.replace('_', ' ')} {counts[x]:,}" for x in names if counts[x] is not None)
    written = f"\nWrote the decoded messages to {counts['decoded']}" if counts["decoded"] else ""
    return f"{counts['receiver']}: {told}{written}"
