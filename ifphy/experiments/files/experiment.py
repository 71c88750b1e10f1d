"""Experiment files: the Python API's arguments, written in TOML."""

import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ifphy._core import keys
from ifphy._core.errors import InputError, located
from ifphy._core.sharing import unchanging_inputs
from ifphy._core.text import PathLike, decode, read_bytes
from ifphy.experiments import outage_study, simulation, sweeps
from ifphy.experiments.files.builders import Parts
from ifphy.experiments.files.setup import Setup, expanded
from ifphy.experiments.files.toml_text import table_in
from ifphy.experiments.system import System
from ifphy.results.rows import swept_text, value_text
from ifphy.results.tables import OutageResults, Results

FORMAT_VERSION = 1

_RUNNING = ("workers", "scheduler", "progress", "keep_counts")


class Experiment:
    """An experiment file, checked as it is read. Its codes are built when they are first needed.

    `Experiment(path).run(out)` is `ifphy run`, and `Experiment(path).outage()` is `ifphy outage`.

    Args:
        path: a TOML file, such as `ifphy init` writes. Paths in it are relative to its folder.

    >>> import tempfile
    >>> from pathlib import Path
    >>> import ifphy
    >>> text = '''
    ... snr_db = [20, 30]
    ... receivers = ["mmse"]
    ... code = { kind = "uncoded", n = 8 }
    ... channel = { kind = "awgn" }
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "awgn.toml").write_text(text)
    ...     experiment = ifphy.Experiment(Path(folder, "awgn.toml"))
    >>> experiment.run(frames=10, workers=1).column("mmse", "fer").tolist()
    [0.0, 0.0]
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        with located(path):
            self._content = table_in(decode(read_bytes(path), exact=True))
            if (version := self._content.get("version", 1)) != FORMAT_VERSION:
                raise InputError(f"version = {version!r} is unknown; upgrade ifphy, or use 1")
            self._parts = Parts(self.path.parent)
            with located("[sweep]"):
                sweep = dict(_swept_lists(keys.as_table(self._content.get("sweep", {}))))
            self._setups = self._combine(sweep)
        first = self._setups[0][1]
        self.title, self.seed, self.x = first.top.title, first.top.seed, first.x
        self.sampling = first.top.sampling

    @property
    def links(self) -> dict[str, System]:
        """The link of each [[code]] by its label; a single [code] has the label "".

        A file with a sweep needs `links_at`.
        """
        return self.links_at({})

    def links_at(self, values: Mapping[str, Any]) -> dict[str, System]:
        """Return the `links` of one combination of the sweep.

        Args:
            values: {swept key: value}, such as {"channel.rx": 4}; enough to leave one combination.
        """
        texts = {key: value_text(value) for key, value in values.items()}
        fitting = [
            (combination, setup)
            for combination, setup in self._setups
            if texts.items() <= {key: value_text(x) for key, x in combination.swept.items()}.items()
        ]
        with located(self.path):
            if len(fitting) != 1:
                example = swept_text(self._setups[0][0].swept) or "none, as nothing is swept"
                raise InputError(
                    f"{len(fitting)} combinations of its sweep fit; choose one with --where or "
                    f"links_at, such as {example}"
                )
            with fitting[0][0].blamed():
                return fitting[0][1].links

    def run(self, out: PathLike | None = None, **options: Any) -> Results:
        """Simulate the file's links.

        Args:
            out: a folder in which counts are kept as they come. A second call resumes from it.
            **options: arguments of `simulate`, which override the file's.

        Returns:
            The `Results`.
        """
        running = {name: options.pop(name) for name in _RUNNING if name in options}
        with located(self.path):
            campaigns, chosen = [], self._chosen(options)
            with unchanging_inputs():
                for combination, setup in chosen:
                    with combination.blamed():
                        arguments, swept = (
                            _merged(setup.run_arguments(), options),
                            combination.swept,
                        )
                        campaigns += simulation.campaigns_of(setup.links, swept, **arguments)
            return simulation.run_campaigns(campaigns, out, **running)

    def outage(self, **options: Any) -> OutageResults:
        """Evaluate the rate formulas of the file's receivers on its channel.

        Args:
            **options: arguments of `ifphy.outage`, which override the file's.

        Returns:
            The `OutageResults`.
        """
        running = {name: options.pop(name) for name in (*_RUNNING, "out") if name in options}
        with located(self.path):
            if self._setups[0][1].snrs is None and not options.keys() & {"snr_db", "ebn0_db"}:
                raise InputError(
                    'target_fer serves ifphy run; for outage, add snr_db = "0:2:30", say'
                )
            studies = []
            for combination, setup in self._chosen(options):
                with combination.blamed():
                    for number, own in enumerate(setup.outage_arguments()):
                        arguments = _merged(own, options)
                        if number:  # the finite-length limits stand once
                            arguments.pop("n", None)
                        studies.append(outage_study.study_of(combination.swept, **arguments))
            return outage_study.run_studies(studies, **running)

    def _chosen(self, options: dict[str, Any]) -> list[tuple[sweeps.Combination, Setup]]:
        return self._combine(options.pop("sweep")) if "sweep" in options else self._setups

    def _combine(self, sweep: Mapping[str, Any] | None) -> list[tuple[sweeps.Combination, Setup]]:
        with located("[sweep]"):
            combinations = sweeps.combinations(sweep)
        setups = []
        with unchanging_inputs():
            for combination in combinations:
                with combination.blamed():
                    content = self._content_at(combination.values)
                    setups.append((combination, Setup(content, self._parts)))
        return setups

    def _content_at(self, values: Mapping[str, Any]) -> dict[str, Any]:
        content = copy.deepcopy(self._content) if values else self._content
        for key, value in sorted(values.items()):  # a table before its keys
            _put(content, key, copy.deepcopy(value))
        return content


def _merged(settings: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    if options.keys() & {"snr_db", "ebn0_db"}:
        choosing = ("snr_db", "ebn0_db", "target_fer")
        settings = {key: x for key, x in settings.items() if key not in choosing}
    return settings | options


def _swept_lists(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML takes channel.rx without quotes as a table within a table."""
    for name, given in table.items():
        key = prefix + name
        if isinstance(given, dict) and "start" not in given:
            yield from _swept_lists(given, f"{key}.")
        elif isinstance(given, dict):
            yield key, sweeps.tidied(expanded(key, given))
        else:
            yield key, given


def _put(content: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. One of `code` or `receivers` is set in each of their entries."""
    first, _, rest = key.partition(".")
    if first in ("sweep", "version", "title", "snr_db", "ebn0_db"):
        raise InputError(f"{first} cannot be swept; remove it from [sweep]")
    if not rest:
        content[first] = value
    elif first == "receivers":
        codes = content.get("code", [])
        owners = [content, *(codes if isinstance(codes, list) else [codes])]
        for owner in (x for x in owners if isinstance(x, dict) and "receivers" in x):
            owner["receivers"] = sweeps.with_receiver_options(owner["receivers"], {rest: value})
    else:
        inner = content.setdefault(first, {})
        with located(first):
            tables = [keys.as_table(x) for x in (inner if isinstance(inner, list) else [inner])]
            # A key within a table such as `bicm` is meant for the codes that have one.
            owners = [table for table in tables if "." in rest and rest.split(".")[0] in table]
            for table in owners or tables:
                _put_within(table, rest, value)


def _put_within(table: dict[str, Any], key: str, value: Any) -> None:
    *path, last = key.split(".")
    for name in path:
        table = keys.as_table(table.setdefault(name, {}))
    table[last] = value
