"""Two users swap messages through a relay, by physical-layer network coding.

Both send at once, and the relay decodes the sum of their words mod 8. It broadcasts that, and each
user subtracts its own message. That takes two turns, where sending one after the other takes three.
"""

import numpy as np

import ifphy
from ifphy import channels, codes, phy, receivers

CODE, DECODER = codes.ldpc(480, rate=1.5, p=8), codes.BeliefPropagation()
PAM = phy.PAM(CODE.p)


def hear_sum(messages: np.ndarray, snr_db: float, rng: np.random.Generator) -> np.ndarray:
    """Send messages (frames, senders, k) at once, with equal gains, and decode their sum."""
    frames, senders, _ = messages.shape
    dither = rng.integers(CODE.p, size=(frames, senders, CODE.n))
    channel = channels.realize(channels.Fixed([[1] * senders]), snr_db, frames, rng)
    y = channel.propagate(PAM.modulate(CODE.encode(messages), dither), rng)
    seen = receivers.Observation.of(y, channel, dither, PAM)
    r, variance = receivers.equalize(seen, np.ones((frames, 1, senders), int))
    return DECODER.decode(CODE, receivers.mod_llrs(r, variance, CODE.p)).message


def goodput(snr_db: float, at_once: bool, frames: int = 200) -> float:
    """The bits that reach either user, per channel use."""
    rng = np.random.default_rng(1)
    messages = rng.integers(CODE.p, size=(frames, 2, CODE.k))
    if at_once:
        at_relay = hear_sum(messages, snr_db, rng)
    else:
        first, second = (hear_sum(messages[:, [user]], snr_db, rng) for user in (0, 1))
        at_relay = (first + second) % CODE.p
    arrived = 0
    for user in (0, 1):
        other = (hear_sum(at_relay, snr_db, rng)[:, 0] - messages[:, user]) % CODE.p
        arrived += (other == messages[:, 1 - user]).all(axis=1).sum()
    return CODE.rate * arrived / frames / (2 if at_once else 3)


if __name__ == "__main__":
    print("SNR (dB)  rate of the sum  at once  in turn")
    for snr_db in (9, 10, 11, 12, 13):
        limit = ifphy.theory.computation_rate([1, 1], snr_db)
        print(f"{snr_db:8}{limit:17.2f}{goodput(snr_db, True):9.2f}{goodput(snr_db, False):9.2f}")
