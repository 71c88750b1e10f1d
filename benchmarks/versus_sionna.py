"""Decoder and whole link on one core, against Sionna 1 on TensorFlow with XLA."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from timing import Timed, frames_of, race, report, use_one_core

import ifphy
from ifphy import channels, codes

use_one_core()  # before TensorFlow sizes its thread pools

import tensorflow as tf  # noqa: E402
from sionna import phy  # noqa: E402

CODE = codes.ldpc(1008)
WORDS = 128


def their_decoder(update: str, iterations: int) -> Any:
    return phy.fec.ldpc.LDPCBPDecoder(
        sparse.csr_matrix(CODE.h), cn_update=update, num_iter=iterations
    )


def their_decoding(update: str, llr: np.ndarray) -> Timed:
    decode, given = (
        tf.function(their_decoder(update, 10), jit_compile=True),
        tf.constant(-llr[:WORDS]),
    )
    return lambda: decode(given).numpy(), WORDS


def their_link(update: str, frames: int = 32) -> Timed:
    """2×2 complex, 4-QAM, two fading blocks, LMMSE; a codeword on each axis of each antenna."""
    n, noise = CODE.n, 0.1
    encode = phy.fec.linear.LinearEncoder(CODE.encode(np.eye(CODE.k, dtype=int)).astype(np.float32))
    source, mapper = phy.mapping.BinarySource(), phy.mapping.Mapper("qam", 2)
    demapper, decode = phy.mapping.Demapper("app", "qam", 2), their_decoder(update, 20)

    @tf.function(jit_compile=True)
    def run() -> Any:
        words = encode(source([frames, 2, 2, CODE.k]))
        x = tf.reshape(mapper(tf.transpose(words, [0, 3, 1, 2])), [frames, 2, n // 2, 2, 1])
        h = phy.utils.complex_normal([frames, 2, 1, 2, 2])
        y = (h @ x)[..., 0] + phy.utils.complex_normal([frames, 2, n // 2, 2], noise)
        estimate, variance = phy.mimo.lmmse_equalizer(y, h, noise * tf.eye(2, dtype=h.dtype))
        llr = tf.reshape(demapper(estimate, variance), [frames, n, 2, 2])
        return tf.reduce_any(decode(tf.transpose(llr, [0, 2, 3, 1])) != words, axis=[1, 2, 3])

    return lambda: run().numpy(), frames


def main() -> None:
    rng = np.random.default_rng(0)
    words = CODE.encode(rng.integers(2, size=(4096, CODE.k)))
    llr = ((1 - 2.0 * words + 0.75 * rng.standard_normal(words.shape)) * 2 / 0.75**2).astype(
        np.float32
    )
    for algorithm, arithmetic, update, target in (
        ("sum-product", "float32", "boxplus-phi", "≥ 15×"),
        ("sum-product", "float32", "boxplus", "≥ 15×"),
        ("min-sum", "float32", "minsum", ""),
        ("min-sum", "int16", "minsum", "≥ 20×"),
        ("min-sum", "int8", "minsum", "≥ 36×"),
    ):
        decoder = codes.BeliefPropagation(
            algorithm, iterations=10, early_stop=False, arithmetic=arithmetic
        )
        ours, theirs = race(
            (partial(decoder.decode, CODE, llr, soft=False), len(llr)),
            their_decoding(update, llr),
            turns=40,
        )
        speeds = f"{CODE.k / ours / 1e6:.0f} and {CODE.k / theirs / 1e6:.1f} Mb/s"
        report(
            f"{algorithm} {arithmetic} / Sionna's {update}",
            f"{theirs / ours:.1f}× ({speeds})",
            target,
        )

    channel = channels.Rayleigh(tx=2, rx=2, blocks=2, complex=True)
    warnings.filterwarnings("ignore", ".*diversity")  # both links use the same plain code
    link = ifphy.Link(CODE, channel, ["mmse"], decoder=codes.BeliefPropagation(iterations=20))
    for update in ("boxplus-phi", "boxplus"):
        ours, theirs = race(frames_of(link, 10, 20), their_link(update), turns=25)
        report(
            f"2×2 complex MMSE link at 10 dB / Sionna's {update}",
            f"{theirs / ours:.0f}× ({1 / ours:,.0f} and {1 / theirs:.0f} frames/s)",
            "≥ 60×",
        )


if __name__ == "__main__":
    main()
