import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import ifphy
from ifphy import InputError, PuschLink, channels, codes
from ifphy.channels import TDL
from ifphy.phy import digits
from ifphy.phy.bicm import Bicm
from ifphy.receivers import Observation
from ifphy.receivers.bicm.linear import Lmmse, ZeroForcing
from ifphy.receivers.bicm.nonlinear import ExpectationPropagation, KBest, MmsePic
from ifphy.theory.limits.multiple_access import equal_rate

AWGN = channels.AWGN(complex=True)
QUICK = codes.BeliefPropagation(iterations=15)
NATURAL = {"labels": "natural", "p": 7}


@pytest.fixture(scope="module")
def figures(outside):
    return json.loads((outside / "reference" / "nr.json").read_text())


def assert_same_share(errors, trials, others, other_trials):
    table = [[errors, trials - errors], [others, other_trials - others]]
    assert stats.fisher_exact(table).pvalue > 1e-3, table


def test_the_error_rates_are_those_measured_with_sionna(figures, run):
    decoder = codes.BeliefPropagation(schedule="flooding", iterations=20)
    for case in figures["slots"]["cases"]:
        channel = TDL(case["layers"], case["rx"], model=case["model"], doppler=case["doppler"])
        slot = {"prbs": case["prbs"], "estimator": case["estimator"]}
        code = {"mcs": case["mcs"], "demapping": "max-log"}
        link = PuschLink(code, channel, slot=slot, decoder=decoder)
        assert link.symbols("mmse") == case["size"]
        for snr_db, slots, errors in case["points"]:
            assert_same_share(run(link, snr_db, 1024)["mmse"].frame_errors, 1024, errors, slots)


@pytest.mark.slow
def test_on_awgn_the_longest_code_block_needs_the_snr_that_huawei_found(figures, rng):
    wanted, shares = figures["huawei-bg1-8/9"]["value"]["snr_db"][0], []
    block = ifphy.nr.TransportBlock(8424, 8 / 9, 2)
    for snr in 10 ** ((wanted + np.array([-0.1, 0.1])) / 10):
        bits = rng.integers(2, size=(2000, block.size))
        y = 1 - 2.0 * block.encode(bits, 9504) + snr**-0.5 * rng.standard_normal((2000, 9504))
        shares.append(1 - block.decode(2 * snr * y)[1].mean())
    assert shares[0] > 0.01 > shares[1]


@pytest.mark.parametrize(
    "detector", [Lmmse(), ZeroForcing(), MmsePic(), ExpectationPropagation(), KBest(list_size=8)]
)
@pytest.mark.parametrize(("tx", "rx"), [(2, 3), (3, 2)])
def test_a_detector_gives_the_llrs_of_as_many_fading_blocks(rng, detector, tx, rx):
    if tx > rx and isinstance(detector, ZeroForcing):
        rx = tx
    link = PuschLink({"mcs": 12}, TDL(tx, rx, model="C300", doppler=200), slot={"prbs": 1})
    seen = link.transmit(12, 3, rng).observation
    blocks = Observation(seen.y, seen.h, 1.0, seen.dither, seen.pam, True)
    for prior in (None, 2 * rng.standard_normal((3, 2 * tx, 2, 144)).astype(np.float32)):
        found, wanted = (detector.llrs(x, Bicm(2), prior) for x in (seen, blocks))
        close = np.isclose(found, wanted, rtol=2e-3, atol=2e-3)
        assert close.mean() > 0.99 if isinstance(detector, KBest) else close.all()


@pytest.mark.parametrize(
    ("code", "receivers", "keys"),
    [
        ({"mcs": 12}, ["mmse", "zf", "sic", "pic", "ep", "kbest", "ml", "nulling"], {}),
        ({"mcs": 9}, ["if", "sif"], {}),
        ({"mcs": [15, 6]}, ["sic", {"scheme": "ep", "passes": 3}], {}),
        ({"mcs": 12, **NATURAL}, ["mmse", "sic", "if", "sif", "ep", "ml", "am-if", "gm-sif-4"], {}),
        ({"mcs": [15, 6], **NATURAL}, ["if", "sif", "pic"], {"subbands": 2}),
        (codes.multilevel(144, rates=[0.3, 0.8]), ["sif", "kbest"], {}),
        ([codes.ldpc(576, 400), codes.ldpc(288)], ["sic", "pic"], {"bicm": {"bits": [2, 1]}}),
    ],
)
@pytest.mark.parametrize("combining", ["incremental", "chase"])
def test_every_receiver_gets_every_block_in_the_end(run, code, receivers, keys, combining):
    jammer = channels.Interference(inr_db=3)
    channel = TDL(2, 3, model="B100", doppler=50, gains_db=[0, -5], interference=jammer)
    harq, slot = {"rounds": 6, "combining": combining}, {"prbs": 2, "users": 2}
    link = PuschLink(code, channel, receivers, slot=slot, harq=harq, decoder=QUICK, **keys)
    points = run(link, 6, 12)
    for label in link.receivers:
        point, strong, weak = (points[label + x] for x in ("", ", user 1", ", user 2"))
        assert point.first_fer > 0 == point.fer and 1 < point.rounds < 4, label
        assert point.goodput == pytest.approx(strong.goodput + weak.goodput, rel=0.35)
        assert max(strong.rounds, weak.rounds) <= point.rounds


def test_users_may_have_up_to_eight_layers_in_unequal_shares(run):
    channel = TDL(8, 10, model="A30", doppler=20)
    for code, receiver in (({"mcs": [4, 11, 17]}, "sic"), ({"mcs": [4, 11, 12], **NATURAL}, "sif")):
        link = PuschLink(code, channel, [receiver], slot={"prbs": 1}, antennas=[4, 1, 3])
        points = run(link, 20, 4, outage="gaussian")
        assert points[receiver].fer == points[receiver].outage == 0
        size = ifphy.nr.transport_block(4, 1, 4, symbols=10).size
        assert points[f"{receiver}, user 1"].goodput == size / 168


def test_the_joint_rate_of_unequal_words_is_that_of_equal_ones_that_are_tied(rng):
    h = rng.standard_normal((50, 2, 4, 3))

    def bits(*columns):
        return np.log2(np.linalg.det(np.eye(4) + h[..., columns] @ h[..., columns].mT)).mean(1) / 2

    wanted = np.min([bits(1) + 0.2, bits(0, 2) / 2 - 0.1, bits(0, 1, 2) / 3], axis=0)
    np.testing.assert_allclose(equal_rate(h, [[0, 2], [1]], np.array([0.1, -0.2])), wanted)


def test_on_flat_fading_the_slot_is_the_link_of_bicm(run):
    channel = channels.Rayleigh(2, 2, complex=True)
    slot = {"prbs": 2, "users": 2, "estimator": "perfect"}
    on_grid = PuschLink({"mcs": 13}, channel, ["sic"], slot=slot, decoder=QUICK)
    code = ifphy.interop.nr_ldpc(1152, on_grid.symbols("sic, user 1") + 16)
    plain = ifphy.BicmLink(code, channel, ["sic"], bits=2, interleaver="5g", decoder=QUICK)
    first, second = (run(x, 11, 1536, outage="gaussian")["sic"] for x in (on_grid, plain))
    assert_same_share(first.frame_errors, 1536, second.frame_errors, 1536)
    assert first.outage_low - 0.01 < second.outage < first.outage_high + 0.01


def test_the_outage_after_each_round_is_erlangs_law_on_flat_fading(run):
    harq = {"rounds": 3, "combining": "chase"}
    link = PuschLink({"mcs": 9}, channels.Rayleigh(complex=True), slot={"prbs": 1}, harq=harq)
    point = run(link, 0, 2048, outage="gaussian")["mmse"]
    for rounds, found in enumerate((point.first_outage, point.outage_after_2, point.outage), 1):
        wanted = special.gammainc(rounds, 4**link.rate - 1)
        assert stats.binomtest(round(2048 * found), 2048, wanted).pvalue > 1e-3


def test_a_later_round_meets_the_channel_as_it_has_gone_on(run):
    def fer(doppler, delay):
        harq, slot = {"rounds": 2, "delay": delay}, {"prbs": 1, "estimator": "perfect"}
        link = PuschLink({"mcs": 5}, TDL(model="A30", doppler=doppler), slot=slot, harq=harq)
        return run(link, 5, 1024)["mmse"]

    still, soon, late = fer(0, 80), fer(10, 1), fer(10, 80)
    assert_same_share(still.frame_errors, 1024, soon.frame_errors, 1024)
    assert late.fer_high < soon.fer_low


def test_the_versions_and_the_buffer_decide_what_a_second_round_is_worth(run):
    def fer(snr_db, limited=False, **harq):
        code, slot = {"mcs": 28, "limited_buffer": limited}, {"prbs": 32, "estimator": "perfect"}
        link = PuschLink(code, AWGN, slot=slot, harq={"rounds": 2, **harq}, decoder=QUICK)
        return run(link, snr_db, 4)["mmse"].fer

    assert fer(10.3) == 0 and fer(10.3, limited=True) == fer(10.3, versions=[0, 3]) == 1
    assert fer(17, combining="chase") == 0 and fer(15, combining="chase") == 1


def test_better_estimates_lose_fewer_blocks_and_more_dmrs_follow_a_fast_channel(run):
    def point(snr_db=11, doppler=100, **slot):
        channel = TDL(2, 2, model="C300", doppler=doppler)
        return run(PuschLink({"mcs": 10}, channel, slot={"prbs": 2, **slot}), snr_db, 1024)["mmse"]

    perfect, lmmse, ls = (point(7, estimator=x) for x in ("perfect", "lmmse", "ls"))
    assert perfect.fer_high < lmmse.fer_low and lmmse.fer_high < ls.fer_low
    few, many = point(14, 900, dmrs_symbols=[2]), point(14, 900, dmrs_symbols=[2, 7, 11])
    quick = point(14, 900, dmrs_symbols=[2], subcarrier_spacing=120e3)
    assert max(many.fer_high, quick.fer_high) < few.fer_low


def test_the_crc_decides_what_is_sent_again_unless_a_genie_does(run):
    class Zeros(ifphy.receivers.Receiver):
        label = "zeros"

        def receive(self, observation, code, decoder):
            return np.zeros((*observation.dither.shape[:2], code.k), np.uint8)

    def point(feedback):
        harq = {"rounds": 2, "feedback": feedback}
        return run(PuschLink(codes.ldpc(144), AWGN, [Zeros()], slot={"prbs": 1}, harq=harq), 9, 5)

    fooled, genie = point("checks")["zeros"], point("genie")["zeros"]
    assert (fooled.rounds, fooled.undetected, genie.rounds, genie.undetected) == (1, 5, 2, 0)


def test_in_sub_bands_each_word_has_an_a_of_its_own(run):
    """Each half of the band has its own integer matrix as its channel."""
    h = np.array([[[2, 5], [3, 7]], [[5, -2], [7, -3]]])
    channel, slot = channels.Fixed(h, complex=True), {"prbs": 2, "users": 2, "estimator": "perfect"}
    code = {"mcs": 16, **NATURAL}
    links = {x: PuschLink(code, channel, ["if"], slot=slot, subbands=x) for x in (1, 2)}
    assert [run(links[x], 13, 8)["if"].fer for x in (1, 2)] == [1, 0]


def test_on_a_narrow_allocation_if_beats_mmse_and_sif_beats_sic(run):
    channel, slot = TDL(3, 3, model="A30"), {"prbs": 1, "users": 3}
    code = {"mcs": 24, "labels": "natural", "p": 11}
    link = PuschLink(code, channel, ["mmse", "if", "sic", "sif"], slot=slot, decoder=QUICK)
    points = run(link, 22, 512)
    assert points["if"].fer_high < points["mmse"].fer_low
    assert points["sif"].fer_high < points["sic"].fer_low


def test_frames_can_be_run_by_hand_and_replayed(run, rng):
    link = PuschLink({"mcs": 20}, TDL(2, 2, model="A30"), slot={"prbs": 1})
    frames = link.transmit(50, 3, rng)
    np.testing.assert_array_equal(link.receive("mmse", frames.observation), frames.messages)
    assert np.mean(np.abs(frames.grid) ** 2) == pytest.approx(1, abs=0.1)
    failed = ifphy.replay(link, run(link, 15, 20)["mmse"].failures.split()[-1])
    assert (link.receive("mmse", failed.observation) != failed.messages).any()


@pytest.mark.parametrize("estimator", ["lmmse", "ls", "perfect"])
@pytest.mark.parametrize("code", [{"mcs": 5}, {"mcs": 5, **NATURAL}])
def test_the_ends_of_the_range_of_snrs(run, estimator, code):
    link = PuschLink(
        code, TDL(2, 2, model="A30"), ["zf", "ep"], slot={"prbs": 1, "estimator": estimator}
    )
    for snr_db, fer in ((-400, 1), (400, 0)):
        assert [x.fer for x in run(link, snr_db, 2).values()] == [fer, fer]


@given(st.sampled_from([2, 3, 5, 7, 11, 13, 251]), st.integers(1, 300))
def test_bits_come_back_from_the_fewest_symbols_that_hold_them(p, count):
    symbols = digits.symbols_for(count, p)
    assert digits.bits_in(symbols - 1, p) < count <= digits.bits_in(symbols, p)
    assert symbols <= 1.01 * count / np.log2(p) + 2
    bits = np.vstack([np.random.default_rng(count).integers(2, size=count), np.ones(count, int)])
    found = digits.to_digits(bits, p, symbols)
    assert found.max() < p and (digits.to_bits(found, p)[:, :count] == bits).all()


def link_with(code=None, channel=None, receivers=("mmse",), slot=None, **keys):
    channel = channel or TDL(2, 2, model="A30")
    return PuschLink(
        code or {"mcs": 16}, channel, receivers, slot={"prbs": 2, **(slot or {})}, **keys
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"slot": {"prbs": 274}}, "from 1 to 273"),
        ({"slot": {"subcarrier_spacing": 30}}, "no numerology"),
        ({"slot": {"dmrs_symbols": [2, 12]}}, "no pattern of TS 38.211"),
        ({"slot": {"users": 2, "dmrs_symbols": [2, 11]}, "channel": TDL(6, 8)}, "4 ports"),
        ({"slot": {"users": 3}, "channel": TDL(9, 9)}, "has 8 ports"),
        ({"channel": TDL(5, 8)}, "at most 4"),
        ({"slot": {"users": 2}, "channel": TDL(3, 3)}, "cannot share"),
        ({"antennas": [1, 2]}, "add up to tx = 2"),
        ({"code": {"mcs": 29}}, "reserved"),
        ({"code": {"mcs": 3, "table": 4}}, "from 1 to 3"),
        ({"code": {"mcs": "adaptiv"}}, "did you mean 'adaptive'"),
        ({"code": {"mcs": [3, 4]}}, "set users = 2 in the slot"),
        ({"code": {"mcs": "16"}}, "drop the quotes"),
        ({"slot": {"symbols": 10}}, "always has all 14"),
        ({"slot": {"users": 3}}, "tx counts those of all users"),
        ({"code": {"table": 1}}, "give either mcs"),
        ({"code": {"mcs": 28, "labels": "natural", "p": 5}}, "more than 5 points hold"),
        ({"receivers": ["sif"]}, 'labels = "natural"'),
        ({"receivers": ["if"], "code": {"mcs": [3, 4]}, "slot": {"users": 2}}, "one MCS of QPSK"),
        ({"subbands": 2}, "the standard spreads"),
        ({"code": {"mcs": 3, **NATURAL}, "subbands": 3}, "do not share 2 PRBs"),
        ({"code": codes.ldpc(100)}, "do not fill the 288"),
        ({"bicm": {"bits": 2}}, "drop bicm"),
        ({"channel": channels.Rayleigh(2, 2)}, "complex = true"),
        ({"channel": TDL(2, 2, pilots=2)}, "estimated from its DMRS"),
        ({"channel": TDL(subcarrier_spacing=15e3)}, "for the slot alone"),
        ({"channel": TDL(4, 256), "slot": {"prbs": 273}}, "above the limit"),
    ],
)
def test_a_refusal_names_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        link_with(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": TDL(doppler=3000)}, "inter-carrier interference 18 dB below"),
        ({"channel": TDL(delay_spread=2e-6)}, "beyond the cyclic prefix"),
        ({"channel": TDL(blocks=4)}, "blocks has no effect"),
        ({"adaptation": {"target": 0.2}}, "adaptation has no effect"),
        ({"harq": {"delay": 2}}, "delay of harq has no effect"),
        ({"harq": {"combining": "chase"}}, "combining has no effect"),
        ({"harq": {"rounds": 2, "versions": [0, 3, 2]}}, "only the first 2"),
        (
            {"harq": {"rounds": 2, "versions": [0, 3]}, "code": {"mcs": 3, **NATURAL}},
            "versions has",
        ),
    ],
)
def test_what_is_left_out_or_idle_gets_a_warning(keys, words):
    assert not link_with(channel=TDL(model="C300", doppler=400), harq={"rounds": 4}).cautions()
    assert words in " ".join(link_with(**keys).cautions())


def test_the_interference_between_carriers_is_that_of_a_symbol_in_time():
    doppler, times = 3000, (np.arange(256) + 0.5) / 256 / 30e3
    kept = special.j0(2 * np.pi * doppler * np.subtract.outer(times, times)).mean()
    (found, _) = link_with(channel=TDL(doppler=doppler))._air.omitted().values()
    assert found == pytest.approx(1 - kept, rel=0.05)
