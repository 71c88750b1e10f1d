"""A 5G slot on one core: against Sionna's PUSCH link with XLA, and by the size of the slot."""

import resource
import subprocess
import sys
from typing import Any

from timing import Timed, frames_of, race, report, use_one_core

import ifphy
from ifphy import channels, codes

DECODER = codes.BeliefPropagation(schedule="flooding", iterations=20)
SNR_DB, BATCH = 5, 16


def their_link(update: str) -> Timed:
    """The first slot of docs/validation.md: 8 PRBs, 2 layers on 4 antennas, MCS 16, TDL-C300."""
    import tensorflow as tf
    from sionna import phy

    config = phy.nr.PUSCHConfig()
    config.carrier.n_size_grid, config.carrier.subcarrier_spacing = 8, 30
    config.num_antenna_ports = config.num_layers = 2
    config.dmrs.additional_position, config.tb.mcs_index = 1, 16
    transmitter = phy.nr.PUSCHTransmitter(config)
    decoder = phy.nr.TBDecoder(transmitter._tb_encoder, num_bp_iter=20, cn_update=update)
    receiver = phy.nr.PUSCHReceiver(transmitter, channel_estimator="perfect", tb_decoder=decoder)
    speed = 100 * phy.SPEED_OF_LIGHT / 3.5e9
    model = phy.channel.tr38901.TDL(
        "C300", 300e-9, 3.5e9, min_speed=speed, num_rx_ant=4, num_tx_ant=2
    )
    channel = phy.channel.OFDMChannel(model, transmitter.resource_grid, return_channel=True)
    noise = 10 ** (-SNR_DB / 10)

    @tf.function(jit_compile=True)
    def run() -> Any:
        x, bits = transmitter(BATCH)
        y, h = channel(x, noise)
        return tf.reduce_any(receiver(y, noise, h) != bits, axis=[1, 2])

    return lambda: run().numpy(), BATCH


def wide_link(prbs: int) -> ifphy.PuschLink:
    channel = channels.TDL(4, 8, model="C300", doppler=100)
    return ifphy.PuschLink({"mcs": 16}, channel, slot={"prbs": prbs})


def peak_memory() -> None:
    """In a process of its own, with four rounds of which none decodes."""
    for code, receiver in (({}, "mmse"), ({}, "ep"), ({"labels": "natural"}, "sif")):
        for rounds in (1, 4):
            arguments = wide_link(273).arguments() | {"harq": {"rounds": rounds}}
            arguments |= {"code": {"mcs": 16, **code}, "receivers": [receiver]}
            ifphy.simulate(ifphy.PuschLink(**arguments), -12, frames=1, workers=1)
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            what = f"273 PRBs, 4 layers on 8 antennas, {receiver}, {rounds} round(s)"
            report(what, f"{megabytes:.0f} MB so far", "< 1 GB")


def main() -> None:
    use_one_core()  # before TensorFlow sizes its thread pools
    subprocess.run([sys.executable, __file__, "memory"], check=True)
    wide, narrow = race(frames_of(wide_link(273), 6, 8), frames_of(wide_link(27), 6, 20), turns=8)
    report(
        "A resource element of 273 PRBs / one of 27",
        f"{wide / 273 / (narrow / 27):.2f}× ({1e3 * wide:.1f} and {1e3 * narrow:.2f} ms a slot)",
        "≤ 1.5×",
    )
    code, channel = (
        {"mcs": 16, "demapping": "max-log"},
        channels.TDL(2, 4, model="C300", doppler=100),
    )
    link = ifphy.PuschLink(code, channel, slot={"prbs": 8, "estimator": "perfect"}, decoder=DECODER)
    for update in ("boxplus-phi", "boxplus"):
        ours, theirs = race(frames_of(link, SNR_DB, 8), their_link(update))
        speeds = f"{1 / ours:,.0f} and {1 / theirs:.0f} slots/s"
        report(f"The slot / Sionna's with {update}", f"{theirs / ours:.0f}× ({speeds})", "≥ 40×")


if __name__ == "__main__":
    peak_memory() if sys.argv[1:] == ["memory"] else main()
