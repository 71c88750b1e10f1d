import hashlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ifphy import InputError, codes, nr
from ifphy.nr.ldpc import CodeBlock
from ifphy.nr.mcs import Mcs, block_size
from ifphy.nr.sequences import CRC_16, CRC_24A, CRC_24B, gold_sequence
from ifphy.nr.transport import coded


@pytest.fixture(scope="module")
def figures(outside):
    return json.loads((outside / "reference" / "nr.json").read_text())


@pytest.mark.parametrize("sizes", [(0, 8000), pytest.param((8000, 10**6), marks=pytest.mark.slow)])
def test_the_reference_transport_blocks_bit_for_bit(figures, sizes):
    cases = [x for x in figures["transport_blocks"]["cases"] if sizes[0] < x["size"] <= sizes[1]]
    assert len(cases) > 20
    for case in cases:
        rate = case["rate_x1024"] / 1024
        block = nr.TransportBlock(case["size"], rate, case["bits_per_symbol"], case["layers"])
        for rv, digest in case["sha256"].items():
            bits = block.encode(np.resize([1, 0, 0, 1], block.size), case["length"], rv=int(rv))
            assert hashlib.sha256(bits.tobytes()).hexdigest() == digest, (case["size"], rv)


def test_sizes_and_segments_are_those_of_other_stacks(figures):
    assert block_size(4 * 106 * 100, Mcs(2, 0.3701)) == figures["tbs-106"]["value"]["tbs"][0]
    assert block_size(4 * 106 * 100, Mcs(6, 0.4277)) == figures["tbs-106"]["value"]["tbs"][1]
    assert block_size(52 * 114, Mcs(4, 0.48)) == figures["tbs-52"]["value"]["tbs"]
    for size, graph, segments, length in figures["srsran-segmentation"]["value"]:
        if size > 292 and size != 40000:  # the others fit no rate, or are no size of the standard
            block = nr.TransportBlock(size, {1: 0.9, 2: 0.2}[graph], 2)
            k = coded(block, 2 * size, (0,), None).code.k
            found = (block.base_graph, block.code_blocks, CodeBlock(graph, k).z * (34 - 12 * graph))
            assert found == (graph, segments, length)


@pytest.mark.parametrize(
    ("crc", "check"), [(CRC_16, 0x31C3), (CRC_24A, 0xCDE703), (CRC_24B, 0x23EF52)]
)
def test_the_crcs_give_their_catalogued_check_values(crc, check):
    word = crc.attach(np.unpackbits(np.frombuffer(b"123456789", np.uint8)))
    assert int("".join(map(str, word[72:])), 2) == check
    assert crc.passes(word) and not crc.passes(word ^ np.eye(len(word), dtype=np.uint8)).any()


@given(st.integers(0, 2**31 - 1))
def test_the_gold_sequence_follows_its_two_recursions(seed):
    first, second = [1] + [0] * 30, [seed >> i & 1 for i in range(31)]
    for n in range(1640):
        first.append(first[n + 3] ^ first[n])
        second.append(second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n])
    np.testing.assert_array_equal(gold_sequence(seed, 64), np.bitwise_xor(first, second)[1600:1664])


@given(
    st.integers(1, 273),
    st.integers(1, 4),
    st.integers(1, 3),
    st.integers(0, 27),
    st.integers(10, 13),
)
def test_every_size_splits_evenly_and_is_near_its_rate(prbs, layers, table, mcs, symbols):
    block = nr.transport_block(mcs, prbs, layers, table=table, symbols=symbols)
    wanted = 12 * prbs * symbols * layers * block.bits_per_symbol * block.rate
    assert block.size % 8 == 0 and abs(block.size - wanted) <= max(0.05 * wanted, 32)


@pytest.mark.parametrize("rv", range(4))
def test_a_limited_buffer_is_read_as_the_standard_words_it(rng, rv):
    size, limit, z = 12040, 18432, 288
    bits, buffer = rng.integers(2, size=size), 3 * limit // (2 * 2)
    # With one bit a symbol nothing is interleaved, so rv 0 spells out each block's buffer.
    whole = nr.TransportBlock(size, 0.5, 1).encode(bits, 2 * 66 * z).reshape(2, -1)
    start, end = (size + 24) // 2 + 24 - 2 * z, 20 * z
    wanted = []
    for own in whole.tolist():
        d = own[:start] + [None] * (end - start) + own[start:]
        k0 = (0, 17, 33, 56)[rv] * buffer // (66 * z) * z
        wanted += [x for j in range(3 * buffer) if (x := d[(k0 + j) % buffer]) is not None][:16000]
    found = nr.TransportBlock(size, 0.5, 1, limited_buffer=limit).encode(bits, 32000, rv)
    assert found.tolist() == wanted


def test_the_limit_of_the_buffer_is_the_largest_block_of_the_next_band():
    assert nr.transport_block(3, 273, 4, table=2, limited_buffer=True).limited_buffer == 1277992
    largest = nr.transport_block(28, 32, symbols=13).size
    assert nr.transport_block(3, 20, limited_buffer=True).limited_buffer == largest


def test_a_block_is_decoded_and_its_crc_tells_when_it_is_not(rng):
    block = nr.TransportBlock(12040, 0.5, 2)
    bits = rng.integers(2, size=(3, block.size))
    llr = 4.0 - 8.0 * block.encode(bits, 24000) + 2.4 * rng.standard_normal((3, 24000))
    llr[1, 12000:], llr[2] = rng.standard_normal(12000), 0
    found, passed = block.decode(llr)
    assert passed.tolist() == [True, False, False] and (found[0] == bits[0]).all()
    assert not block.decode(llr[0], decoder=codes.BeliefPropagation(iterations=1))[1]


def test_a_block_goes_on_from_its_last_pass_though_one_of_its_code_blocks_is_done(rng):
    code = coded(nr.TransportBlock(12040, 0.5, 2), 24000, (0,), 7)
    bits, sigma = rng.integers(2, size=(2, code.k)), np.repeat([0.3, 0.8], 12000)
    llr = (1 - 2.0 * code.encode(bits) + sigma * rng.standard_normal((2, 24000))) * 2 / sigma**2
    decoder, memory, passed = code.decoded_by(codes.BeliefPropagation(iterations=3)), None, []
    for _ in range(2):
        found, memory = decoder.resume(code, llr, memory)
        passed.append(found.success.all())
    assert not passed[0] and passed[-1] and (found.message == bits).all()
    assert np.mean((found.llr < 0) == code.encode(bits)) > 0.999  # a parity bit may still be wrong


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: nr.TransportBlock(12001, 0.5, 2), "equal code blocks"),
        (lambda: nr.TransportBlock(100, 658, 2), "658 / 1024"),
        (lambda: nr.TransportBlock(100, 0.5, 3), "1, 2, 4, 6 or 8"),
        (lambda: nr.TransportBlock(100, 0.5, 2, layers=5), "1 to 4"),
        (lambda: nr.TransportBlock(8, 0.5, 4).encode([0] * 8, 102), "multiple of 4"),
        (lambda: nr.TransportBlock(8, 0.5, 4).encode([0] * 8, 100, rv=4), "rv = 4"),
        (lambda: nr.TransportBlock(8, 0.5, 4).encode([0] * 9, 100), "must hold 8"),
        (lambda: nr.TransportBlock(8, 0.5, 4).decode(np.zeros(101), [0, 2]), "equally long"),
        (lambda: nr.TransportBlock(8, 0.5, 4).decode(np.full(100, np.nan)), "NaN"),
        (lambda: nr.transport_block(28, 8, table=2), "reserved"),
    ],
)
def test_what_the_standard_lacks_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
