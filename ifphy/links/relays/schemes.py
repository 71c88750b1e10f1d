"""What relays do, as it is named under `receivers`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ifphy._core import checks, keys
from ifphy._core.cautions import warn_of
from ifphy._core.errors import InputError, located
from ifphy.lattice.reduction import MAX_DIMENSION
from ifphy.links.entrance import as_list, checked_labels
from ifphy.links.ratings import Rating, ratings_of
from ifphy.links.relays.network import Network
from ifphy.links.relays.ratings import CompressRating, ComputeRating, bounds_of
from ifphy.phy.bicm import Bicm
from ifphy.phy.compression import CODINGS
from ifphy.theory import Scheme
from ifphy.theory.relays.cut_set import MOST_NODES


@dataclass(frozen=True)
class Compute:
    """Each relay decodes integer combinations of the words, by the receiver `relay`."""

    relay: Any = "if"
    coordinated: bool = False

    @property
    def receiver(self) -> Any:
        return self.relay

    def around(self, receiver: Any) -> Compute:
        return replace(self, relay=receiver)

    def check(self, scheme: Scheme | None, network: Network) -> None:
        """`scheme` is that of its receiver, or None under Gray labels."""
        if scheme is None:
            raise InputError(
                "the sum of two Gray words is not what the channel adds up; for a BICM code, use "
                '"decode" or "compress"'
            )
        self._check_rows(scheme, network)

    def _check_rows(self, scheme: Scheme, network: Network) -> None:
        if scheme.detection != "linear" or scheme.allocates:
            raise InputError(
                f"a relay decodes only some rows, at the rates that were sent, which {scheme.name} "
                'does not; set relay = "if", "sif", "mmse" or "sic"'
            )
        with located("at a relay"):
            scheme.check(network.streams, network.by_relay.shape[1], network.blocks)

    def rating(self, inner: Any, network: Network) -> Rating:
        return ComputeRating(inner, network, self.coordinated)

    def rating_alone(self, network: Network, bicm: Bicm | None) -> Rating | None:
        if bicm is not None:
            self.check(None, network)
            return None
        inner: Any = next(iter(ratings_of([self.relay], network, None).values()))
        self.check(inner.scheme, network)
        return self.rating(inner, network)


@dataclass(frozen=True)
class Decode(Compute):
    """The same with single words."""

    relay: Any = "sic"

    def check(self, scheme: Scheme | None, network: Network) -> None:
        if scheme is not None:
            self._check_rows(scheme, network)
            if not scheme.traits.lone:
                raise InputError(f'{scheme.name} decodes sums of words; use scheme = "compute"')


@dataclass(frozen=True)
class Compress:
    """Each relay quantises its samples, and the receiver `then` follows at the centre."""

    coding: str = "separate"
    then: Any = "sic"
    loading: float | None = None

    def __post_init__(self) -> None:
        checks.choice("coding", self.coding, CODINGS)
        if self.loading is not None:
            checks.number("loading", self.loading, 0.1, 100)

    @property
    def receiver(self) -> Any:
        return self.then

    def around(self, receiver: Any) -> Compress:
        return replace(self, then=receiver)

    def check(self, scheme: Scheme | None, network: Network) -> None:
        if self.coding != "separate" and network.rx > MAX_DIMENSION:
            raise InputError(
                f"integer forcing unwraps up to {MAX_DIMENSION} real antennas, not {network.rx}; "
                'lower rx, or use coding = "separate"'
            )

    def rating(self, inner: Rating, network: Network) -> Rating:
        return CompressRating(inner, network, self.coding, self.loading)

    def rating_alone(self, network: Network, bicm: Bicm | None) -> Rating:
        self.check(None, network)
        return self.rating(next(iter(ratings_of([self.then], network, bicm).values())), network)


Relaying = Compute | Compress

_SCHEMES: dict[str, Any] = {"compute": Compute, "decode": Decode, "compress": Compress}


def schemes_of(entries: Any) -> dict[str, Relaying]:
    """By their labels, which are their names unless they have others."""
    with located("receivers"):
        found = [_scheme(entry) for entry in as_list(entries)]
    if not found:
        raise InputError('receivers is empty; name at least one, such as "compute"')
    checked_labels(label for label, _ in found)
    return dict(found)


def _scheme(entry: Any) -> tuple[str, Relaying]:
    options = dict(entry) if isinstance(entry, Mapping) else {"scheme": entry}
    name = options.pop("scheme", None)
    if not isinstance(name, str) or name not in _SCHEMES:
        raise InputError(
            f'{name!r} is nothing that relays do; use "compute", "decode" or "compress". A '
            'receiver at the centre is written { scheme = "compress", then = "sif" }'
        )
    label = options.pop("label", name)
    with located(name):
        return label, _SCHEMES[name](**keys.checked(_SCHEMES[name], options, also=["label"]))


def labelled_receiver(label: str, scheme: Relaying) -> Any:
    """Its receiver's entry, under a label that no other scheme's has."""
    entry = scheme.receiver
    if isinstance(entry, str | Scheme):
        entry = {"scheme": entry}
    return {**entry, "label": label} if isinstance(entry, Mapping) else entry


def relay_ratings(entries: Any, network: Network, bicm: Bicm | None) -> dict[str, Rating]:
    """Those of the schemes without any code, and then the bounds."""
    ratings: dict[str, Rating] = {}
    for label, scheme in schemes_of(entries).items():
        with located(label):
            if (rating := scheme.rating_alone(network, bicm)) is not None:
                ratings[label] = rating
            else:
                warn_of([f"{label} is left out, as decoding Gray words has no rate formula"])
    bounds = bounds_of(network)
    if not bounds:
        warn_of([f"the bounds are left out, as there are over {MOST_NODES} relays and senders"])
    checked_labels([*ratings, *bounds])
    return ratings | bounds
