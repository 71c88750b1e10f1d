"""Everything that happens to one frame, as the stages of the real link note it.

This is a genie view: it holds the transmitted words beside the receiver's results, to show where
they part. The receiver itself still sees only the observation.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.watching import Note, watching
from ifphy.codes import Decoder
from ifphy.experiments.system import System
from ifphy.explainer.words import Word
from ifphy.links.entrance import as_decoder
from ifphy.phy.layouts import GrayLayout, NaturalLayout


@dataclass
class Round:
    """One transmission, with the decoding that follows it."""

    user: int | None
    """The one whose curve it is."""
    notes: list[Note] = field(default_factory=list)
    words: list[Word] = field(default_factory=list)

    def last(self, stage: str) -> Note | None:
        return next((note for note in reversed(self.notes) if note.stage == stage), None)

    def final_words(self) -> list[Word]:
        """Each word's last attempt, in the order in which they were first decoded."""
        return list({word.name: word for word in self.words}.values())

    def own_words(self) -> list[Word]:
        """Those of them that hold the user's message."""
        return [x for x in self.final_words() if self.user is None or x.user in (None, self.user)]

    def first_wrong_word(self) -> Word | None:
        """Later ones may only have inherited its errors."""
        return next((word for word in self.own_words() if word.wrong), None)

    def focus(self) -> Word | None:
        """The word whose way is drawn: the first that is wrong, or else the least settled."""
        own = self.own_words()
        unsettled = [word for word in own if word.success is False]
        return self.first_wrong_word() or next(iter([*unsettled, *own, *self.words]), None)


class Trace:
    """The first of `frames` through one of a link's receivers."""

    def __init__(self, link: System, label: str, frames: Any) -> None:
        self.link, self.label, self.frames = link, label, frames[:1]
        with watching() as notes:
            self.wrong = int(link.outcome(label, self.frames)[0][0])
        self.user: int | None = getattr(link, "_curves", {}).get(label, (label, None))[1]
        self.rounds, payload = [Round(self.user)], getattr(link, "_payload", None)
        owners = np.zeros(0, int) if payload is None else payload.owners
        follower = _Follower(as_decoder(link.arguments()["decoder"]), owners)
        for note in notes:
            if self.rounds[-1].last("verdict") is not None:
                self.rounds.append(Round(self.user))
            self.rounds[-1].notes.append(note)
            self.rounds[-1].words += follower.take(note)
            if note.stage == "verdict":  # under link adaptation, earlier frames were run as well
                del self.rounds[: -note.round]
        if self.user is not None:  # it may have been acknowledged before the others
            self.rounds = [x for x in self.rounds if _takes_part(self.user, x)]
        sending = self.rounds[0].last("users")
        self._owners = owners if sending is None else sending.word_owners()

    @property
    def correct(self) -> bool:
        return not self.wrong

    @property
    def converged(self) -> bool:
        """Whether the decoder took every word to be right, in the end."""
        return all(word.success is not False for word in self.rounds[-1].own_words())

    def blamed(self) -> Word | None:
        """The word that lost the frame. A user who was wrongly acknowledged had it earlier."""
        found = (x.first_wrong_word() for x in reversed(self.rounds))
        return None if self.correct else next(filter(None, found), None)

    def rates(self) -> Array:
        """The bits that the first round sends on each real dimension, by word."""
        sent = self.rounds[0].last("sent")
        if sent is None:
            return np.zeros(0)
        if isinstance(sent.layout, NaturalLayout):
            code = sent.layout.code
            rates = np.full(len(self._owners), code.rate) if code.rates is None else code.rates
        else:
            rates = np.asarray((sent.layout or sent).rates)[: len(self._owners)]
        return rates if self.user is None else rates[self._owners == self.user]


def _takes_part(user: int, within: Round) -> bool:
    return (sending := within.last("users")) is None or user in sending.numbers


class _Follower:
    """Keeps track of what the next words truly are, and of what to call them."""

    def __init__(self, decoder: Decoder, owners: Array) -> None:
        self._decoder, self._owners, self._context = decoder, owners, dict[str, Note]()
        self._attempts = Counter[str]()

    def take(self, note: Note) -> list[Word]:
        context = self._context
        if note.stage == "sent":
            self._context, self._attempts = {"sent": note}, Counter()
            self._all, self._tile = np.asarray(note.words()), -1
            self._streams = np.arange(self._all.shape[1])
        elif note.stage == "heard":
            self._tile, self._streams = self._tile + 1, np.arange(self._all.shape[1])
            context.pop("digit", None)
        elif note.stage == "users":
            self._owners = note.numbers[note.word_owners()]
        elif note.stage == "user":
            self._streams = np.array([note.word])
        elif note.stage == "peeled":
            self._streams = self._streams[note.left]
        elif note.stage == "words":
            return self._words(note)
        elif note.stage in ("equalizer", "solved"):
            note.sent = self._sent()
        self._context[note.stage] = note
        return []

    def _sent(self) -> Array:
        return self._all[min(max(self._tile, 0), len(self._all) - 1), self._streams]

    def _words(self, note: Note) -> list[Word]:
        code, decoded, found = note.code, note.decoded, []
        frames, words = (x.ravel().tolist() for x in np.broadcast_arrays(note.frames, note.words))
        llrs = note.llrs.reshape(len(frames), code.n_transmitted, *[code.p] * (code.p > 2))
        messages = np.reshape(decoded.message, (len(frames), -1))
        told = np.ndim(getattr(decoded, "success", 0)) > 0
        digit = self._context.get("digit")
        for place, (frame, word) in enumerate(zip(frames, words, strict=True)):
            row = word if digit is None or digit.row is None else digit.row
            name = self._name(frame, row)
            self._attempts[name] += 1
            found.append(
                Word(
                    name,
                    self._attempts[name],
                    code,
                    llrs[place],
                    None if note.memory is None else note.memory[place],
                    messages[place],
                    bool(np.ravel(decoded.success)[place]) if told else None,
                    self._true_symbols(frame, row, code.p)[: code.n_transmitted],
                    self._decoder,
                    dict(self._context),
                    frame,
                    row,
                    0 if digit is None else digit.level,
                    self._user(frame, row),
                )
            )
        return found

    def _true_symbols(self, frame: int, row: int, p: int) -> Array:
        sent, digit = self._sent().astype(int), self._context.get("digit")
        if digit is None:
            return sent[row]
        if isinstance(self._context["sent"].layout, GrayLayout):  # sums are of unscrambled words
            sent = sent ^ self._context["rows"].dither[frame]
        return digit.a[frame, row] @ (sent // p**digit.level % p) % p

    def _user(self, frame: int, row: int) -> int | None:
        """If A mixes any streams, every message rests on every row."""
        if "digit" in self._context:
            a = np.abs(self._context["rows"].a[frame])
            if (a.sum(axis=1) != 1).any():
                return None
            row = a[row].argmax()
        return int(self._owners[self._streams[row]])

    def _name(self, frame: int, row: int) -> str:
        context, layout = self._context, self._context["sent"].layout
        digit, places = context.get("digit"), []
        if len(self._all) > 1:
            places.append(f"tile {self._tile + 1}")
        if "relay" in context:
            places.append(f"relay {context['relay'].relays[frame] + 1}")
        if digit is None:
            return ", ".join([*places, self._word_name(self._streams[row])])
        a = context["rows"].a[frame]
        if (np.abs(a).sum(axis=1) == 1).all():
            stream = self._streams[np.abs(a[row]).argmax()]
            natural = layout is None or isinstance(layout, NaturalLayout)
            places.append(f"stream {stream + 1}" if natural else self._word_name(stream))
        elif "relay" in context:
            places.append(f"the sum ({', '.join(map(str, a[row]))})")
        else:
            places.append(f"row {row + 1} of A")
        if self._has_levels():
            places.append(f"level {digit.level}")
        return ", ".join(places)

    def _word_name(self, word: int) -> str:
        users = self._context.get("users")
        if users is not None and len(users.numbers) == self._all.shape[1]:
            return f"the block of user {users.numbers[word] + 1}"
        return f"word {word + 1}"

    def _has_levels(self) -> bool:
        sent = self._context["sent"]
        if sent.layout is None:
            return any(len(code.levels) > 1 for code in sent.codes)
        return isinstance(sent.layout, NaturalLayout) and len(sent.layout.code.levels) > 1
