"""What a linear receiver's equaliser made of a frame, for the panels that draw it."""

import numpy as np

from ifphy.explainer.trace import Round
from ifphy.explainer.words import Word
from ifphy.phy.layouts import NaturalLayout
from ifphy.receivers import equalize
from ifphy.theory import noise, row_rates
from ifphy.theory.schemes import SCHEMES


class Rows:
    """The rows of the A under which `word` was decoded, and that word's level of each."""

    def __init__(self, within: Round, word: Word) -> None:
        note, layout = word.context["equalizer"], word.context["sent"].layout
        self.a, self.scheme, self.llr = note.a[word.frame], note.scheme, note.llr
        seen, self.level = note.observation[[word.frame]], word.level
        h, snr = seen.h.astype(float), seen.snr
        self.generators = noise.generators(h, snr, zero_forcing=self.scheme.equalizer == "zf")
        own = row_rates.scheme_noise(self.scheme, self.generators, self.a[None])[0]
        self.noise = np.broadcast_to(own, (h.shape[1], len(self.a)))
        self.rates = row_rates.gaussian_rates(self.scheme, own[None])[0]
        identity, mmse = np.eye(h.shape[3])[None], noise.generators(h, snr)
        self.mmse_noise = row_rates.scheme_noise(SCHEMES["mmse"], mmse, identity)[0]

        alike = [x for x in within.words if x.context.get("equalizer") is note]
        alike = [x for x in alike if x.frame == word.frame]
        self.words = {x.row: x for x in reversed(alike) if x.level == word.level}
        self.needs = {x.row: 0.0 for x in alike}
        for x in {(x.row, x.level): x for x in alike}.values():
            self.needs[x.row] += x.rate
        self.natural = isinstance(layout, NaturalLayout)
        if not self.natural:  # a word then lies on several rows
            return
        self.code = layout.code
        if self.code.rates is None:
            self.needs = {0: self.code.rate}
        reduced, variance = equalize(seen, self.a[None], zero_forcing=self.scheme.equalizer == "zf")
        self.samples, self.variance = reduced[0], variance[0]
        self.before_modulo = self.samples + self.a @ seen.dither[0]
        self.combinations = self.a @ note.sent % self.code.alphabet

    @classmethod
    def of(cls, within: Round) -> Rows | None:
        """Those of the round's focus, if it passed an equaliser."""
        word = within.focus()
        if word is None or "equalizer" not in word.context:
            return None
        return cls(within, word)

    def shown(self, most: int) -> list[int]:
        """So many rows, among them the first that went wrong."""
        wrong = [row for row, word in sorted(self.words.items()) if word.wrong][:1]
        return sorted(list(dict.fromkeys([*wrong, *range(len(self.a))]))[:most])
