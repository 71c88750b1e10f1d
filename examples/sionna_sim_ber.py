"""ifphy's transmitter and receivers inside a Sionna link, run by Sionna's `sim_ber`."""

from typing import Any

import numpy as np
from sionna import phy

from ifphy import interop

TX = RX = 2


def block_error_rates(scheme: str, snr_db: list[float], batches: int = 10) -> np.ndarray:
    code = interop.nr_multilevel(n=600, levels=3, rate=2.0)  # 64-QAM
    source, noise = phy.mapping.BinarySource(), phy.channel.AWGN()
    fading = phy.channel.GenerateFlatFadingChannel(TX, RX)
    transmit, receive = interop.TransmitterBlock(code), interop.ReceiverBlock(code, scheme)

    def link(batch_size: int, ebno_db: Any) -> tuple[Any, Any]:
        no = 10 ** (-ebno_db / 10)  # sim_ber's name for the swept value; here it is the SNR
        messages, h = source([batch_size, TX, 2, code.k]), fading(batch_size)
        x = transmit(messages)  # [batch, n, TX]
        y = noise((h[:, None] @ x[..., None])[..., 0], no)
        return messages, receive(y, h, no)

    phy.config.seed = 1
    _, bler = phy.utils.sim_ber(link, snr_db, batch_size=100, max_mc_iter=batches, verbose=False)
    return np.array([float(value) for value in bler])


if __name__ == "__main__":
    for name in ("mmse", "if", "sif"):
        print(name, block_error_rates(name, [16.0, 20.0, 24.0]))
