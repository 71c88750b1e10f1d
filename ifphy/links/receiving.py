"""How a link sets up and calls its receivers, under natural labels and under Gray ones."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.watching import note
from ifphy.codes import Decoder
from ifphy.links.entrance import as_decoder, scheme_of
from ifphy.links.ratings import Load, Rating, SchemeRating
from ifphy.phy.layouts import GrayLayout, Layout, NaturalLayout
from ifphy.receivers import Detector, Observation, Receiver, Reception
from ifphy.receivers.words import Words


def receive_natural(
    receiver: Receiver, observation: Observation, layout: NaturalLayout, decoder: Decoder
) -> Reception:
    """Check what it returns, since it may be a user's own."""
    note("heard", observation=observation, layout=layout)
    reception, label = receiver.report(observation, layout.code, decoder), receiver.label
    wanted = (*observation.dither.shape[:2], layout.code.k)
    if np.shape(reception.messages) != wanted:
        raise InputError(
            f"{label} returned shape {np.shape(reception.messages)}; return (frames, streams, "
            f"k) = {wanted}"
        )
    if reception.confident is not None and np.shape(reception.confident) != wanted[:1]:
        raise InputError(f"{label} must say once for each frame whether it is confident")
    return reception


def decode_gray(
    detector: Detector, observation: Observation, layout: GrayLayout, decoder: Decoder
) -> Words:
    """Return what is known of each word after all passes."""
    if observation.dither.shape[1] != layout.streams:
        raise InputError("the observation has other streams; use this link's")
    note("heard", observation=observation, layout=layout)
    words = Words(layout.codes, as_decoder(decoder), len(observation.y), resumes=True)
    detector.receive(observation, layout, words)
    return words


def receive_gray(
    detector: Detector, observation: Observation, layout: GrayLayout, decoder: Decoder
) -> Reception:
    """The same as the information that the words carry."""
    words = decode_gray(detector, observation, layout, decoder)
    return replace(words.reception(), messages=layout.information_in(words.messages))


def note_sent(layout: Layout, messages: Array, dither: Array) -> None:
    """Tell a watcher what the next reception should find."""
    note("sent", layout=layout, words=lambda: layout.codewords(messages, dither))


def scheme_rating(receiver: Any, streams: int, rx: int, blocks: int) -> Rating | None:
    """A detector may serve more streams than its bound can be worked out for."""
    if (scheme := scheme_of(receiver)) is not None:
        with suppress(InputError):
            scheme.check(streams, rx, blocks)
            return SchemeRating(scheme, receiver)
    return None


def natural_load(layout: NaturalLayout) -> Load:
    """What its streams carry."""
    code = layout.code
    sent = (code.alphabet, code.p, bool(code.shaping), layout.pam.dither, layout.uses)
    return Load(code.rate, code.rates, *sent)
