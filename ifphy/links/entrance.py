"""Where a user's receivers and decoders come in: by name, as a table, or as any fitting object."""

import inspect
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from ifphy._core import keys, registry
from ifphy._core.errors import InputError, located, suggest
from ifphy._core.parts import Adapted, adopt, built_with, stored_name
from ifphy.codes import Code, Decoder
from ifphy.codes.decode.by_kind import ByKind, has_checks, mismatch, usual_decoder
from ifphy.phy.bicm import Bicm
from ifphy.receivers import Receiver, from_scheme
from ifphy.receivers.bicm.detector import Detector
from ifphy.theory import Scheme
from ifphy.theory.schemes import SCHEMES

ReceiverLike = str | Scheme | Mapping[str, Any] | Receiver
DetectorLike = str | Mapping[str, Any] | Detector

_OTHER_KIND = {
    "receiver": (
        "detector",
        "detects Gray BICM; give its code a table such as bicm = { bits = 2 }, or use a BicmLink",
    ),
    "detector": (
        "receiver",
        "decodes a word on each real stream, where Gray BICM has one across axes and bits; "
        "give this code receivers of its own, such as mmse, sic, pic and ep",
    ),
}


def as_list(entries: Any) -> list[Any]:
    """Let one receiver stand for a list of one."""
    alone = isinstance(entries, str | Mapping) or not isinstance(entries, Iterable)
    return [entries] if alone else list(entries)


def built_receiver(entry: ReceiverLike) -> Any:
    """Build the receiver that a name or a dict stands for. An object stays as it is."""
    if not isinstance(entry, str | Scheme | Mapping):
        return entry
    options = dict(entry) if isinstance(entry, Mapping) else {"scheme": entry}
    scheme = options.pop("scheme", None)
    if isinstance(scheme, Scheme):
        return from_scheme(**keys.checked(from_scheme, {"scheme": scheme, **options}))
    return _named("receiver", Receiver, scheme, options)


def detectors_of(entries: Any, bicm: Bicm, streams: int, rx: int) -> dict[str, Detector]:
    """Return a BICM link's detectors by their labels, once they have accepted its dimensions."""
    detectors = [_as_detector(entry) for entry in as_list(entries)]
    for detector in detectors:
        detector.check(bicm, streams, rx)
    return dict(zip(checked_labels(x.label for x in detectors), detectors, strict=True))


def _as_detector(entry: DetectorLike) -> Detector:
    detector: Any = entry
    if isinstance(entry, str | Mapping):
        options = dict(entry) if isinstance(entry, Mapping) else {"scheme": entry}
        detector = _named("detector", Detector, options.pop("scheme", None), options)
    elif not getattr(entry, "label", False) and not isinstance(entry, type):
        detector = Adapted(Detector, entry, label=stored_name(type(entry)))
    return adopt("receiver", detector, Detector, ["llrs"], '"ep"')


def _named(kind: str, protocol: type, name: Any, options: dict[str, Any]) -> Any:
    """Build a receiver or a detector. Its label is its name, unless it has another."""
    other, mend = _OTHER_KIND[kind]
    if isinstance(name, str) and name in registry.builders(other).keys() - registry.builders(kind):
        raise InputError(f"{name} {mend}")
    builder = registry.find(kind, name, "scheme")
    label = None if "label" in keys.keys_of(builder) else options.pop("label", None)
    part = built_with(builder, keys.checked(builder, options, also=["label"]))
    if label is None and getattr(part, "label", False):
        return part
    return Adapted(protocol, part, label=name if label is None else label)


def as_receiver(entry: ReceiverLike) -> Receiver:
    """Return the whole receiver that any entry stands for."""
    receiver = built_receiver(entry)
    name = vars(type(receiver)).get("_stored_as")
    if name and not getattr(receiver, "label", False):  # an object of a registered class
        receiver = Adapted(Receiver, receiver, label=name)
    if isinstance(entry, type):
        raise InputError(f"{entry.__name__} is a class; pass an object, as {entry.__name__}()")
    if inspect.isfunction(entry):
        raise InputError(
            f"{entry.__name__} is a function; if it is a rule for A, pass "
            f'theory.Scheme("{entry.__name__}", {entry.__name__})'
        )
    if not (hasattr(receiver, "receive") and hasattr(receiver, "label")):
        raise InputError(
            f"{entry!r} is no receiver; name a scheme, or give it a label and a receive method"
        )
    return adopt("receiver", receiver, Receiver, (), "")


def scheme_of(receiver: Receiver) -> Scheme | None:
    """The scheme whose rate formula a receiver claims."""
    scheme = SCHEMES.get(receiver.scheme) if isinstance(receiver.scheme, str) else receiver.scheme
    if scheme is None and isinstance(receiver.scheme, str):
        mend = suggest(receiver.scheme, SCHEMES)
        warnings.warn(
            f"{receiver.label} has no outage, as its scheme is unknown; {mend}", stacklevel=2
        )
    return scheme if isinstance(scheme, Scheme) else None


def checked_decoder(decoder: Decoder | None, codes: Iterable[Code]) -> Decoder:
    """Return the decoder to use, once it has accepted every level of the codes."""
    levels = [level for code in codes for level in code.levels]
    served = [level for level in levels if has_checks(level) and level.own_decoder() is None]
    kinds = {level.decoder_kind for level in served} or {"bp"}
    if decoder is None:
        decoder = usual_decoder(*kinds) if len(kinds) == 1 else ByKind()
    elif len(kinds) > 1:
        decoder = ByKind.beside(as_decoder(decoder), served) or decoder
    whole = as_decoder(decoder)
    with located("decoder"):
        for level in levels:
            try:
                as_decoder(level.decoded_by(whole)).check(level)
            except InputError:
                if level.decoder_kind == "bp":
                    raise
                raise InputError(mismatch(whole, level)) from None
    return decoder


def as_decoder(decoder: Any) -> Decoder:
    """Return the whole decoder that an object stands for."""
    return adopt("decoder", decoder, Decoder, ["decode"], "codes.BeliefPropagation()")


def checked_labels(labels: Iterable[str]) -> tuple[str, ...]:
    """Refuse labels by which results could not be told apart."""
    names = tuple(labels)
    if not names:
        raise InputError('receivers is empty; name at least one, such as "gm-if"')
    for name in names:
        if not isinstance(name, str) or not name.strip() or any(c < " " for c in name):
            raise InputError(f"receivers: {name!r} cannot be a label; use one line of text")
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"receivers: {name!r} stands twice; give each its own label")
    return names
