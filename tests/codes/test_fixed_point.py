"""The fixed-point decoder, held to a plain one that follows docs/fixed-point.md."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ifphy
from ifphy import InputError, channels, codes, interop
from ifphy.codes.decode import binary_bp

pytestmark = pytest.mark.filterwarnings("ignore:layered beliefs")


def saturated(value, bits):
    limit = 2 ** (bits - 1) - 1
    return max(-limit, min(limit, value))


class Plain:
    """One word, on Python's integers. Each call of `decode` is a further pass."""

    def __init__(self, code, keys, order=None):
        self.code, self.keys = code, keys
        self.message_bits = keys.message_bits or keys.llr_bits
        self.belief_bits = keys.belief_bits or max(keys.llr_bits, self.message_bits) + 2
        rows, shortened = code.h.tolil().rows, set(code.shortened.tolist())
        self.checks = [[v for v in rows[c] if v not in shortened] for c in order or range(code.m)]
        self.r = [dict.fromkeys(check, 0) for check in self.checks]
        self.c, self.p = [0] * code.n, [0] * code.n

    def decode(self, llr):
        keys, x = self.keys, [np.float32(0)] * self.code.n
        for v, value in zip(self.code.transmitted, llr, strict=True):
            x[v] += np.float32(value)
        for v in self.code.shortened:
            x[v] = math.inf
        before = self.c
        self.c = [round(saturated(float(value) / keys.step, keys.llr_bits)) for value in x]
        if keys.schedule == "flooding":
            self.add_up()
        else:
            parts = zip(self.c, self.p, before, strict=True)
            self.p = [saturated(new + p - old, self.belief_bits) for new, p, old in parts]
        self.iterations = 0
        while self.iterations < keys.iterations and not (keys.early_stop and self.success()):
            self.iterate()
        self.soft = np.clip(x, -1e4, 1e4) + keys.step * np.subtract(self.p, self.c)
        return self

    def iterate(self):
        for check, r in zip(self.checks, self.r, strict=True):
            q = {v: saturated(self.p[v] - r[v], self.belief_bits) for v in check}
            for v in check:
                others = [saturated(q[u], self.message_bits) for u in check if u != v]
                least = min(map(abs, others), default=2 ** (self.message_bits - 1) - 1)
                size = max((int(64 * self.keys.scale) * least + 32) // 64 - self.keys.offset, 0)
                r[v] = -size if sum(other < 0 for other in others) % 2 else size
                if self.keys.schedule == "layered":
                    self.p[v] = saturated(q[v] + r[v], self.belief_bits)
        if self.keys.schedule == "flooding":
            self.add_up()
        self.iterations += 1

    def add_up(self):
        sums = list(self.c)
        for r in self.r:
            for v, message in r.items():
                sums[v] += message
        self.p = [saturated(total, self.belief_bits) for total in sums]

    def success(self):
        odd = (sum(self.p[v] < 0 for v in check) % 2 for check in self.checks)
        return 0 not in self.p and not any(odd)


def assert_same(decoded, plain):
    assert decoded.symbols.tolist() == [[int(p < 0) for p in x.p] for x in plain]
    assert decoded.iterations.tolist() == [x.iterations for x in plain]
    assert decoded.success.tolist() == [x.success() for x in plain]
    np.testing.assert_allclose(decoded.llr, [x.soft for x in plain], rtol=1e-6, atol=1e-3)


def assert_follows_the_page(code, decoder, llr, again, order=None):
    plain = [Plain(code, decoder, order).decode(word) for word in llr]
    assert decoder.quantized(code, llr).tolist() == [x.c for x in plain]
    assert decoder.beliefs(code, llr).tolist() == [x.p for x in plain]
    assert_same(decoder.decode(code, llr), plain)
    first, memory = decoder.resume(code, llr, None)
    assert_same(first, plain)
    if len(failed := np.flatnonzero(~first.success)):
        second, _ = decoder.resume(code, again[failed], memory[failed])
        assert_same(second, [plain[word].decode(again[word]) for word in failed])


@st.composite
def decoders(draw):
    llr_bits = draw(st.integers(2, 6) | st.integers(2, 12))
    message_bits = draw(st.none() | st.integers(2, 6) | st.integers(2, 10))
    wider, schedule = max(llr_bits, message_bits or 0), draw(st.sampled_from(SCHEDULES))
    if schedule == "flooding" and message_bits is None and llr_bits > 10:
        message_bits = 10
    scale = draw(st.just(64) | st.integers(32, 64)) / 64
    largest = int((2 ** ((message_bits or llr_bits) - 1) - 1) * scale + 0.5)
    return codes.FixedPoint(
        llr_bits,
        message_bits,
        draw(st.none() | st.integers(wider, wider + 2) | st.integers(wider, 14)),
        step=draw(st.sampled_from([0.5, 0.3, 1 / 64])),
        offset=draw(st.integers(0, min(largest - 1, 3))),
        scale=scale,
        schedule=schedule,
        iterations=draw(st.integers(1, 5)),
        early_stop=draw(st.booleans()),
    )


def heard(code, decoder, rng, words):
    """Two passes of LLRs, some of which saturate, lie halfway between steps, or are zero."""
    sent = 1 - 2.0 * code.encode(rng.integers(2, size=(words, code.k)))
    sigma, size = rng.uniform(0.2, 1.2, (words, 1)), rng.uniform(0.1, 1.5, (words, 1))
    steps = (sent + sigma * rng.standard_normal((2, *sent.shape))) * size * 2**decoder.llr_bits / 2
    return decoder.step * np.where(rng.random(steps.shape) < 0.5, steps, np.round(2 * steps) / 2)


SCHEDULES = ["layered", "flooding"]
SEEDS = st.integers(0, 2**32 - 1)
STRUCTURED = [
    codes.protograph([[1, 1, 1, 1], [1, 1, 1, 1], [1, 0, 1, 1]], 21),
    codes.protograph([[1, 2, 1], [1, 1, 1]], 70),
    interop.nr_ldpc(120, 50, bits_per_symbol=4),
    interop.nr_ldpc(130, 20),  # it repeats bits
]


@settings(max_examples=120)
@given(decoders(), SEEDS, st.sampled_from([1, 3, 70]))
def test_any_matrix_is_decoded_as_the_page_says(decoder, seed, words):
    rng = np.random.default_rng(seed)
    h = (rng.random((rng.integers(7), 12)) < rng.uniform(0.1, 0.5)).astype(int)
    sending = {"transmitted": rng.integers(12, size=16), "shortened": rng.integers(12, size=2)}
    code = codes.LinearCode(h, **sending if seed % 2 else {})
    assert_follows_the_page(code, decoder, *heard(code, decoder, rng, words))


@pytest.mark.parametrize("by_runs", [False, True])
@given(st.sampled_from(STRUCTURED), decoders(), SEEDS)
def test_so_are_circulants_whichever_way_they_fill_the_lanes(by_runs, code, decoder, seed):
    llrs = heard(code, decoder, np.random.default_rng(seed), 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(binary_bp, "_runs_are_faster", lambda *_: by_runs)
        assert_follows_the_page(code, decoder, *llrs)


def test_a_broadcast_code_goes_circulant_by_circulant(rng):
    k, stride, m = 360 * 13, 10, 3600
    rows = (rng.integers(m, size=(13, 1, 3)) + stride * np.arange(360)[:, None]) % m
    h = np.zeros((m, k + m), np.int8)
    h[rows.reshape(k, 3).T, np.arange(k)] = 1
    h[np.arange(m), k + np.arange(m)] = h[np.arange(1, m), k + np.arange(m - 1)] = 1
    code, decoder = codes.LinearCode(h), codes.FixedPoint(iterations=1, early_stop=False)
    order = [row for start in range(stride) for row in range(start, m, stride)]
    assert decoder.check_order(code).tolist() == order
    assert decoder.check_order(STRUCTURED[0]).tolist() == list(range(63))
    assert_follows_the_page(code, decoder, *heard(code, decoder, rng, 1), order)


def test_wide_integers_come_to_floating_point(rng):
    code = codes.ldpc(240)
    llr = rng.normal(2, 2, (20, 240)).clip(-7, 7)
    same = {"iterations": 2, "early_stop": False, "scale": 0.75}
    fixed = codes.FixedPoint(12, step=1 / 128, offset=16, **same).decode(code, llr)
    floating = codes.BeliefPropagation("min-sum", offset=0.125, **same).decode(code, llr)
    np.testing.assert_allclose(fixed.llr, floating.llr, atol=0.05)


def test_known_bits_saturate_and_keep_the_sign_of_what_is_added():
    parity, decoder = codes.LinearCode([[1, 1, 1]]), codes.FixedPoint(4, early_stop=False)
    assert decoder.quantized(parity, [np.inf, -np.inf, 0]).tolist() == [7, -7, 0]
    assert (decoder.decode(parity, [30, 30, 30]).llr - 30).tolist() == [3, 3, 3]
    with pytest.raises(InputError, match="NaN"):
        decoder.decode(parity, [np.nan, 1, 1])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"llr_bits": 1}, "llr_bits"),
        ({"message_bits": 13}, "message_bits"),
        ({"message_bits": 8, "belief_bits": 7}, "messages of 8 bits, belief_bits"),
        ({"step": 0}, "step"),
        ({"offset": 0.5}, "whole number of steps"),
        ({"llr_bits": 2}, "leave nothing"),
        ({"scale": 0.8}, "nearest is 0.796875"),
        ({"schedule": "serial"}, "schedule"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        codes.FixedPoint(**keys)


def test_codes_that_it_cannot_decode_are_refused():
    with pytest.raises(InputError, match="over Z_3"):
        ifphy.Link(codes.ldpc(48, p=3), channels.AWGN(), decoder=codes.FixedPoint())
    with pytest.raises(InputError, match="16 of up to 2047 do not fit"):
        codes.FixedPoint(12, schedule="flooding").check(codes.LinearCode(np.ones((16, 2), int)))


def test_doubtful_settings_get_a_caution(root_code, two_blocks, measure):
    with pytest.warns(UserWarning, match="an LLR of 2"):
        codes.FixedPoint(offset=4)
    with pytest.warns(UserWarning, match="raise belief_bits"):
        codes.FixedPoint(belief_bits=6)
    with pytest.warns(UserWarning, match="saturate at 15.5.*diversity"):
        measure(ifphy.Link(root_code, two_blocks, decoder=codes.FixedPoint()), 10, 1)
    with pytest.warns(UserWarning, match="iterations has no effect"):
        decoder = codes.FixedPoint(iterations=3)
        measure(ifphy.Link(codes.uncoded(8), channels.AWGN(), decoder=decoder), 10, 1)


MIMO = 'channel = { kind = "rayleigh", tx = 2, rx = 2, complex = true }\n'
LINKS = {
    "if": MIMO + 'snr_db = [16]\nreceivers = ["sif"]\n'
    'code = { kind = "multilevel", n = 200, rates = [0.4, 0.9] }',
    "bicm": MIMO + 'snr_db = [13]\nreceivers = [{ scheme = "pic", passes = 4 }]\n'
    'code = { kind = "ldpc", n = 480, k = 240, bicm = { bits = 2 } }',
    "slot": 'link = "pusch"\nsnr_db = [7]\nreceivers = ["mmse"]\nslot = { prbs = 2 }\n'
    'code = { kind = "nr", mcs = 16 }\nharq = { rounds = 1 }\n'
    'channel = { kind = "tdl", model = "C300", doppler = 100, tx = 2, rx = 4 }',
}


@pytest.mark.filterwarnings("ignore:.*(saturate|no effect)")
@pytest.mark.parametrize("link", LINKS)
def test_widths_are_swept_and_resumed_on_every_link(link, tmp_path):
    def run(more, out=None):
        (tmp_path / "run.toml").write_text(f"{LINKS[link]}\n{more}\n")
        experiment = ifphy.Experiment(tmp_path / "run.toml")
        return experiment.run(out, frames=256, errors=256, workers=1, outage=None).points

    swept = 'decoder = { kind = "fixed-point", step = 0.25, offset = 1 }\n'
    swept += 'sweep = { "decoder.llr_bits" = [3, 9] }'
    narrow, wide = run(swept, tmp_path / "out")
    (floating,) = run('decoder = { algorithm = "min-sum", offset = 0.25 }')
    assert narrow.fer_low > wide.fer_high and floating.frame_errors > 5
    assert floating.fer_low < wide.fer < floating.fer_high
    assert [x.seconds for x in run(swept, tmp_path / "out")] == [narrow.seconds, wide.seconds]


def test_a_level_keeps_it_in_a_file(tmp_path):
    decoder = codes.FixedPoint(5, belief_bits=6)
    codes.save(codes.ldpc(48).with_decoder(decoder), tmp_path / "code.json")
    assert codes.load(tmp_path / "code.json").decoder == decoder
