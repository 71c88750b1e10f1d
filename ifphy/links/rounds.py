"""What became of each word in each round of a frame, and the counters that follow from that."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ifphy._core import spread
from ifphy._core.checks import Array
from ifphy._core.watching import note
from ifphy.links.counting import Outcome


class Record:
    """Its arrays begin with the axes (frames, words). `owners` names each word's user."""

    def __init__(self, frames: int, owners: Array, rounds: int) -> None:
        shape, self._owners = (frames, len(owners)), owners
        self.symbols = np.zeros(shape, np.int64)
        """The information that it carries."""
        self.wrong, self.sent = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        self.accepted, self.failed = np.zeros(shape, bool), np.zeros((*shape, rounds), bool)
        self.decoding, self.own = Counter[str](), Counter[str]()
        """The counters of the decoder and of the receiver."""
        self.by_word: dict[str, Array] = {}
        """More of a word's values, for columns of their means."""

    def note(self, frames: Array, words: Array, rounds: int, wrong: Array, accepted: Array) -> None:
        """After so many `rounds`, these words have so many `wrong` symbols (frames, words)."""
        note("verdict", round=rounds, users=self._owners[words], wrong=wrong, accepted=accepted)
        place = np.ix_(frames, words)
        self.wrong[place], self.sent[place], self.accepted[place] = wrong, rounds, accepted
        self.failed[..., rounds - 1 :][place] = wrong[..., None] > 0

    def count(self, counters: Mapping[str, float]) -> None:
        """Add a receiver's own."""
        self.own.update({name: float(np.sum(total)) for name, total in counters.items()})

    def outcome(self, user: int | None, bits: float, uses: int, episode: bool = False) -> Outcome:
        """Count for one user or all, at `bits` a symbol and `uses` a round.

        The frames are independent of each other, or else all one `episode`.
        """
        words = np.flatnonzero((self._owners == user) | (user is None))
        wrong, symbols, owners = self.wrong[:, words], self.symbols[:, words], self._owners[words]
        frames, by_frame = len(wrong), wrong.sum(axis=1)
        served = (wrong @ (owners[:, None] == owners)) == 0
        delivered, spent = bits * (symbols * served).sum(axis=1), uses * self.sent.max(axis=1)
        failed = np.asarray(self.failed[:, words].any(axis=1))
        totals = {
            "words": wrong.size,
            "word_errors": np.count_nonzero(wrong),
            "symbols": symbols.sum(),
            "delivered_bits": delivered[by_frame == 0].sum(),
            "channel_uses": spent.sum(),
            "user_bits": delivered.sum(),
            "user_channel_uses": spent.sum(),
            "offered_bits": bits * symbols.sum(),
            "first_channel_uses": frames * uses,
            "judged_frames": frames,
            "undetected": (self.accepted[:, words] & (wrong > 0)).any(axis=1).sum(),
            "rounds": self.sent[:, words].max(axis=1).sum(),
            "frames_in_rounds": frames,
            **{f"after:{number}": x for number, x in enumerate(failed.sum(axis=0), 1)},
            **self.decoding,
        }
        means = {name: x[:, words].mean(axis=1).sum() for name, x in self.by_word.items()}
        for name, total in {**self.own, **means}.items():
            totals |= {f"own:{name}": total, f"frames:{name}": frames}
        counters = {name: float(total) for name, total in totals.items()}
        if not episode:
            return by_frame, counters | spread.moments("goodput", delivered, spent)
        ratios: dict[str, tuple[Array, Array]] = {"goodput": (delivered, spent)}
        for name, events in (("fer", by_frame > 0), ("first_fer", failed[:, 0])):
            ratios[name] = (events, np.ones(frames))
        for name, values in ratios.items():
            counters |= spread.moments(name, *(x.sum(keepdims=True) for x in values))
        return by_frame, counters
