"""What swept keys are called on an axis and in a legend."""

from collections.abc import Mapping
from typing import Any

from ifphy.results.rows import value_text

# A name, and its unit if it has one.
_KNOWN = {
    "snr_db": ("SNR", "dB"),
    "channel.rx": ("Receive antennas", ""),
    "channel.tx": ("Transmit antennas", ""),
    "channel.blocks": ("Fading blocks", ""),
    "channel.rx_correlation": ("Receive correlation", ""),
    "channel.tx_correlation": ("Transmit correlation", ""),
    "channel.doppler": ("Doppler shift", "Hz"),
    "channel.delay_spread": ("Delay spread", "s"),
    "channel.k_factor": ("K-factor", ""),
    "channel.pilots": ("Pilots per block", ""),
    "channel.interference.inr_db": ("INR", "dB"),
    "channel.interference.alpha": ("Interference exponent", ""),
    "code.n": ("Code length", ""),
    "code.k": ("Message length", ""),
    "code.p": ("Alphabet size", ""),
    "code.z": ("Circulant size", ""),
    "code.mcs": ("MCS index", ""),
    "code.crc": ("CRC length", "bits"),
    "code.efficiency": ("Efficiency", "bits per real dimension"),
    "code.shaping": ("Shaping states", ""),
    "code.bicm.bits": ("Bits per real dimension", ""),
    "decoder.iterations": ("Iterations allowed", ""),
    "decoder.size": ("List size", ""),
    "decoder.osd": ("OSD order", ""),
    "decoder.llr_bits": ("LLR width", "bits"),
    "decoder.message_bits": ("Message width", "bits"),
    "decoder.belief_bits": ("Belief width", "bits"),
    "front_end.bits": ("Converter resolution", "bits"),
    "receivers.llr": ("LLR kind", ""),
    "relays.antennas": ("Antennas per relay", ""),
    "relays.fronthaul": ("Fronthaul", "bits per real dimension"),
    "slot.prbs": ("Resource blocks", ""),
    "slot.subcarrier_spacing": ("Subcarrier spacing", "Hz"),
    "slot.dmrs_symbols": ("DMRS symbols", ""),
    "harq.rounds": ("Transmissions allowed", ""),
    "outage.n": ("Length n", ""),
}
_VAGUE = ("kind", "seed", "path", "model", "rate", "scale", "offset", "step", "delay")


class KeyNames:
    """Plain text for each key of one plot: the user's words, or else ours."""

    def __init__(self, keys: list[str], given: Mapping[str, str]) -> None:
        ours = {key: _name_and_unit(key) for key in keys}
        taken = list(ours.values())
        self._names = {key: x if taken.count(x) == 1 else (key, "") for key, x in ours.items()}
        self._names |= {key: (words, "") for key, words in given.items()}

    def __contains__(self, key: str) -> bool:
        return key in self._names

    def axis(self, key: str) -> str:
        """Such as "Doppler shift (Hz)"."""
        name, unit = self._names[key]
        return f"{name} ({unit})" if unit else name

    def settings(self, keys: list[str], record: Mapping[str, Any]) -> str:
        """Such as "Doppler shift = 100 Hz, Receive antennas = 2"."""
        return ", ".join(self._setting(key, record[key]) for key in keys if key in record)

    def heading(self, keys: list[str]) -> str:
        """Names the keys once, above a long list of their `values`."""
        return ", ".join(map(self.axis, keys)) + ":"

    def values(self, keys: list[str], record: Mapping[str, Any]) -> str:
        """Such as "100, 2"; a dash stands for a key that this row's run did not sweep."""
        return ", ".join(value_text(record.get(key, "–")) for key in keys)

    def _setting(self, key: str, value: Any) -> str:
        name, unit = self._names[key]
        return f"{name} = {value_text(value)} {unit.removesuffix(' per real dimension')}".rstrip()


def _name_and_unit(key: str) -> tuple[str, str]:
    """A key that is not known is spelled out: "channel.path_loss_db" is the path loss in dB."""
    if known := _KNOWN.get(key) or _KNOWN.get(key.removeprefix("code.")):
        return known
    table, _, last = key.rpartition(".")
    words = f"{table.rpartition('.')[2]} {last}".strip() if last in _VAGUE else last
    name = words.removesuffix("_db").replace("_", " ")
    if len(name) > 2:  # a shorter one is a symbol, such as n
        name = name[0].upper() + name[1:]
    return name, "dB" if last.endswith("_db") else ""
