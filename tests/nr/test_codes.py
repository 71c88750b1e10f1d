import numpy as np
import pytest

from ifphy import InputError, codes, interop, nr


@pytest.mark.parametrize(
    ("n", "k", "graph"), [(380, 292, 2), (380, 293, 1), (7000, 3824, 2), (7000, 3825, 1)]
)
def test_the_rule_for_the_base_graph_is_applied_to_k_with_no_crc_taken_off(n, k, graph):
    default, named, other = (
        interop.nr_ldpc(n, k, base_graph=x).identity() for x in (None, graph, 3 - graph)
    )
    assert default == named != other


RELEASED = {
    (40, 12): "2f288c2f7b5218d8",
    (200, 100): "776df70558c6f5a8",
    (1000, 500): "f96a10612461f2a1",
    (1500, 200): "8a4b8af6d6cf5b05",
    (700, 640): "844ad5bbd6edee53",
    (6000, 4000): "020a6d683365ebda",
    (9600, 8448): "88abc84ce5f78c97",
    (30000, 5000): "e17bd67b9fad5ff1",
    (4000, 570): "71b8af4c63bf8db8",
}


@pytest.mark.parametrize(("size", "digest"), RELEASED.items())
def test_the_codes_are_those_that_release_0_2_0_took_from_sionna(size, digest):
    assert interop.nr_ldpc(*size).identity()["sha256"].startswith(digest)


@pytest.mark.parametrize("versions", [(0, 2, 3, 1), (3, 3), (1,)])
def test_further_rounds_of_a_5g_code_are_the_standards_redundancy_versions(rng, versions):
    block, bits = nr.TransportBlock(504, 0.5, 4), rng.integers(2, size=504)
    code = interop.nr_ldpc(1000, 520, bits_per_symbol=4).extended(versions)
    with_crc = nr.sequences.CRC_16.attach(bits)
    wanted = np.concatenate([block.encode(bits, 1000, rv) for rv in versions])
    np.testing.assert_array_equal(code.encode(with_crc), wanted)
    wrapped = codes.interleave(
        interop.nr_ldpc(1000, 520).with_decoder(None), "5g", bits_per_symbol=4
    )
    np.testing.assert_array_equal(wrapped.extended(versions).encode(with_crc), wanted)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"n": 100, "k": 96}, "above 0.95"), ({"n": 9000, "k": 4000, "base_graph": 2}, "k = 3840")],
)
def test_what_no_5g_code_has_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        interop.nr_ldpc(**arguments)
