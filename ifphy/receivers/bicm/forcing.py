"""Integer forcing on 4-QAM BICM, whose Gray labels are natural ones.

A word lies on both axes of its antenna. So a combination must treat them alike, which leaves the
real integers on a complex link too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ifphy._core.cautions import Use
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.channels import Realization
from ifphy.channels.realization import axes_of
from ifphy.codes import Code
from ifphy.phy.bicm import Bicm
from ifphy.phy.layouts import GrayLayout
from ifphy.receivers import loop
from ifphy.receivers.bicm.detector import Detector
from ifphy.receivers.digits import Schedule
from ifphy.receivers.factory import from_scheme
from ifphy.receivers.observation import Observation
from ifphy.receivers.words import Words
from ifphy.theory import mismatch, planning, row_rates
from ifphy.theory.schemes import SCHEMES


class NoSumsError(InputError):
    """The link's words cannot be added up."""


@dataclass(frozen=True)
class _ByWord:
    """Makes a demapper of rows, of which each word has one on every axis, into one of words."""

    demapper: Any
    layout: GrayLayout
    successive: bool

    def __getitem__(self, frames: Array) -> _ByWord:
        return replace(self, demapper=self.demapper[frames])

    def llrs(self, words: slice, shift: Array, steps: list[int], *prior: Array) -> Array:
        axes = len(self.layout.word_streams[0])
        known = (self._rows(shift), np.repeat(steps, axes).tolist(), *map(self._rows, prior))
        first, stop = words.start * axes, words.stop * axes
        if self.successive:  # the row before was predicted while its word was still unknown
            rows = range(max(first - axes + 1, 0), stop)
            found = [self.demapper.llrs(slice(row, row + 1), *known) for row in rows]
            llrs = np.concatenate(found[-axes:], axis=1)
        else:
            llrs = self.demapper.llrs(slice(first, stop), *known)
        flat = llrs.reshape(-1, self.layout.n)
        return self.layout.labels_to_word(flat, 0).reshape(len(shift), -1, self.layout.n)

    def _rows(self, words: Array) -> Array:
        flat = words.reshape(-1, self.layout.n)
        labels = self.layout.word_to_labels(flat, 0)
        return labels.reshape(len(words), -1, self.layout.uses)


@dataclass(frozen=True)
class Forcing(Detector):
    """An IF or SIF `receiver`, on the words of BICM."""

    receiver: Any
    label: str = field()

    def check(self, bicm: Bicm, streams: int, rx: int) -> None:
        if bicm.bits > 1:
            raise NoSumsError(
                f"{self.label} decodes sums of points, whose Gray labels above 4-QAM are no sums "
                "of words; use bits = 1, or give this code receivers of its own, such as ep"
            )
        if bicm.span != "antenna":
            raise InputError(f'{self.label} combines several words; use span = "antenna"')

    def needs(self, bicm: Bicm, codes: Sequence[Code]) -> Bicm:
        if len(set(map(id, codes))) > 1:
            raise NoSumsError(
                f"{self.label} decodes sums of words, which are codewords only if all users have "
                "one code; drop users, or use nested codes without BICM"
            )
        return replace(bicm, interleaver="shared") if bicm.interleaver == "random" else bicm

    def made_of(self) -> Iterable[Any]:
        return [self.receiver]

    def cautions(self, use: Use) -> list[str]:
        return self.receiver.scheme.cautions(use)

    def receive(self, observation: Observation, bit_map: GrayLayout, words: Words) -> None:
        seen, scheme = replace(observation, h=-observation.h), self.receiver.scheme  # 0 is positive
        a, rows = self._plan(seen.generators(scheme.equalizer == "zf"), seen, 2)
        how: dict[str, Any] = {"successive": scheme.successive}
        if self.receiver.passes > 1:
            how = {"order": loop.one_by_one, "passes": self.receiver.passes, "successive": False}
        demapper = _ByWord(self.receiver.demapper(seen, rows, 2), bit_map, how["successive"])
        linear, offsets = zip(*(code.as_coset() for code in bit_map.codes), strict=True)
        dither = np.tile(offsets, (len(a), 1, 1))  # scrambling is one
        words.take(Schedule(demapper, words.decoder, a, dither, **how).by_level(linear[0]))

    def measures_rate(self) -> bool:
        return False

    def is_bound(self, finite: bool) -> bool:
        return False

    def rate(self, channel: Realization, bicm: Bicm, finite: bool) -> Array:
        scheme, alphabet = self.receiver.scheme, 2 if finite else None
        g = mismatch.known_generators(scheme, channel)
        _, rows = self._plan(g, channel, alphabet)
        variances, feedback = mismatch.noise_and_feedback(scheme, channel, g, rows, alphabet)
        if finite:
            return row_rates.finite_rates(scheme, rows, variances, 2, feedback).min(axis=1)
        return row_rates.gaussian_rates(scheme, variances).min(axis=1)

    def _plan(
        self, g: Array, seen: Observation | Realization, alphabet: int | None
    ) -> tuple[Array, Array]:
        """A for the words, and its rows for the real streams, word by word."""
        axes, scheme = axes_of(seen.complex), self.receiver.scheme
        words = g.shape[2] // axes
        scheme.check(words, words, 1 if seen._sampled else g.shape[1])
        on_one_axis = np.ascontiguousarray(np.linalg.qr(g[:, :, :words].mT).R.mT)
        how = {"joint": self.receiver.llr == "joint", "sampled": seen._sampled}
        a = planning.plan(scheme, on_one_axis, alphabet, alphabet, None, **how)
        rows = np.einsum("fws,xy->fwxys", a, np.eye(axes, dtype=a.dtype))
        return a, rows.reshape(len(a), *g.shape[2:])


def _forcing(
    name: str,
    *,
    llr: str | None = None,
    label: str | None = None,
    passes: int = 1,
    log_plus: str | None = None,
) -> Forcing:
    """Integer forcing, with `bits = 1`. All words then share one interleaver.

    Args:
        llr: as on natural labels.
        label: its name in results and plots.
        passes: with joint LLRs, the most rounds of detection and decoding.
        log_plus: as on natural labels.
    """
    receiver = from_scheme(name, llr=llr, label=label, passes=passes, log_plus=log_plus)
    return Forcing(receiver, receiver.label)


for _name, _scheme in SCHEMES.items():
    if _scheme.detection == "linear" and not _scheme.traits.lone:
        register("detector", _name)(partial(_forcing, _name))
