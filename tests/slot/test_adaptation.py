import numpy as np
import pytest
from scipy import stats

import ifphy
from ifphy import InputError, PuschLink, channels, codes
from ifphy._core import spread
from ifphy.channels import TDL
from ifphy.links.slot.adaptation import Adaptation
from ifphy.montecarlo.counts import Tally, added

QUICK = codes.BeliefPropagation(iterations=10)
AWGN = channels.AWGN(complex=True)


def adaptive(channel, receivers=("mmse",), code=None, users=1, harq=None, **adaptation):
    slot, code = {"prbs": 1, "users": users}, {"mcs": "adaptive", **(code or {})}
    keys = {"slot": slot, "harq": harq, "adaptation": adaptation, "decoder": QUICK}
    return PuschLink(code, channel, receivers, **keys)


@pytest.mark.parametrize("target", [0.1, 0.3])
def test_each_user_meets_the_target_at_a_rate_of_its_own(run, target):
    channel = TDL(2, 4, model="B100", doppler=40, gains_db=[0, -8])
    points = run(adaptive(channel, users=2, harq={"rounds": 2}, target=target), 12, 400)
    strong, weak = points["mmse, user 1"], points["mmse, user 2"]
    for point in (strong, weak):
        assert point.first_fer == pytest.approx(target, abs=0.03)
        assert point.first_fer_low < target < point.first_fer_high
    assert strong.mean_mcs > weak.mean_mcs + 5 and strong.goodput > 1.5 * weak.goodput


def test_without_fading_it_comes_near_the_best_fixed_rate(run):
    fixed = (PuschLink({"mcs": x}, AWGN, slot={"prbs": 1}, decoder=QUICK) for x in range(12, 20))
    best = max(run(link, 11, 256)["mmse"].goodput for link in fixed)
    point = run(adaptive(AWGN), 11, 300)["mmse"]
    assert 0.8 * best < point.goodput < 1.02 * best
    assert point.goodput_share == pytest.approx(0.9, abs=0.04) and 0 < point.ber < point.fer


def test_an_old_estimate_costs_goodput_and_without_an_outer_loop_errors(run):
    channel = TDL(1, 1, model="A30", doppler=40)
    fresh, old, blind = (
        run(adaptive(channel, delay=delay, step_db=step), 18, 400)["mmse"]
        for delay, step in ((0, 0.5), (20, 0.5), (20, 0))
    )
    assert old.goodput_high < fresh.goodput_low
    assert blind.first_fer > 0.3 > 0.2 > old.first_fer


def test_the_warm_up_is_not_counted_and_brings_the_loop_to_its_target(run):
    channel = TDL(1, 1, model="A30", doppler=40)
    cold, warm = (
        run(adaptive(channel, delay=20, frames=5, warm_up=x), 18, 100)["mmse"] for x in (0, 30)
    )
    assert cold.frames == warm.frames == 100 and warm.first_fer < 0.2 < cold.first_fer


@pytest.mark.slow
def test_if_adapts_through_nested_codes_and_cancellation_gains_by_it(run):
    channel, code = TDL(3, 3, model="A30", doppler=5, gains_db=[2, 0, -4]), {"labels": "natural"}
    link = adaptive(channel, ["mmse", "if", "sif"], code, users=3, harq={"rounds": 3})
    points = run(link, 15, 300)
    assert points["mmse"].goodput < points["if"].goodput < points["sif"].goodput
    assert all(x.fer < 0.02 for x in points.values())
    assert points["sif, user 3"].first_fer == pytest.approx(0.1, abs=0.04)


def test_a_user_may_keep_its_rate_while_another_adapts(run):
    link = adaptive(TDL(2, 4, model="A30"), code={"mcs": [3, "adaptive"]}, users=2, frames=20)
    points = run(link, 25, 20)
    assert points["mmse, user 1"].mean_mcs == 3 and points["mmse, user 2"].mean_mcs > 20


def test_episodes_resume_sweep_and_do_not_depend_on_the_workers(tmp_path):
    link = adaptive(TDL(model="A30", doppler=20), frames=12, warm_up=4)
    options = {"errors": 1000, "sweep": {"adaptation.target": [0.1, 0.4], "harq.rounds": [2]}}
    ifphy.simulate(link, 12, frames=17, out=tmp_path, workers=1, **options)
    resumed = ifphy.simulate(link, 12, frames=40, out=tmp_path, workers=1, **options)
    fresh = ifphy.simulate(link, 12, frames=40, workers=2, **options)
    for one, other, loaded in zip(resumed, fresh, ifphy.Results.load(tmp_path), strict=True):
        assert one.measured == pytest.approx(other.measured)
        assert one.measured == pytest.approx(loaded.measured) and one.frames == 40
    assert fresh.points[0].first_fer < fresh.points[1].first_fer


def tally_of(events, frames):
    counters = {}
    for count in events:
        counters = added(counters, spread.moments("fer", [count], [frames]))
    return Tally(len(events), frames * len(events), int(sum(events)), counters=counters)


@pytest.mark.parametrize(
    ("episodes", "a", "b"), [(10, 2, 18), (40, 0.3, 5), (12, 0.05, 2), (3, 50, 450)]
)
def test_the_interval_covers_errors_that_come_in_bursts(rng, episodes, a, b):
    runs = stats.betabinom(100, a, b).rvs((400, episodes), random_state=rng)
    intervals = np.array([tally_of(events, 100).estimate(False)[1:] for events in runs])
    covered = (intervals[:, 0] < a / (a + b)) & (a / (a + b) < intervals[:, 1])
    assert covered.mean() > 0.92


def test_many_episodes_of_independent_errors_give_the_binomial_interval(rng):
    events = rng.binomial(100, 0.1, 400)
    plain = Tally(400, 40_000, int(events.sum())).estimate(False)
    assert tally_of(events, 100).estimate(False) == pytest.approx(plain, rel=0.005)


@pytest.mark.slow
def test_the_intervals_of_a_link_whose_channel_stands_still_in_each_episode():
    link = adaptive(TDL(model="A30"), frames=10, warm_up=0)
    options = {"frames": 200, "errors": 200, "workers": 1}
    points = [ifphy.simulate(link, 5, seed=seed, **options).points[0] for seed in range(60)]
    for name in ("fer", "goodput"):
        value, low, high = (
            np.array([getattr(x, name + end) for x in points]) for end in ("", "_low", "_high")
        )
        assert ((low < value.mean()) & (value.mean() < high)).sum() >= 53
        assert 1.5 < np.median(high - low) / 2 / value.std() < 3.5
    assert np.std([x.fer for x in points]) > 1.5 * (0.25 / 200) ** 0.5  # beyond any binomial


def test_the_interval_of_goodput_covers_that_of_independent_frames(run):
    link = PuschLink(
        {"mcs": 9}, TDL(model="A30"), slot={"prbs": 1}, harq={"rounds": 2}, decoder=QUICK
    )
    points = [run(link, 6, 128, seed=seed)["mmse"] for seed in range(40)]
    value, low, high = np.array([(x.goodput, x.goodput_low, x.goodput_high) for x in points]).T
    assert ((low < value.mean()) & (value.mean() < high)).sum() >= 35
    assert 1.4 < np.median(high - low) / 2 / value.std() < 3


def test_what_needs_independent_frames_is_refused(rng):
    link = adaptive(TDL())
    for call in (
        lambda: link.transmit(10, 1, rng),
        lambda: ifphy.simulate(link, 10, sampling="rare-event"),
    ):
        with pytest.raises(InputError, match="depends on all before it"):
            call()
    with pytest.raises(InputError, match="snr_db"):
        ifphy.simulate(link, ebn0_db=3)


def test_the_warm_up_grows_as_failures_get_rarer():
    assert [Adaptation(target=x).uncounted for x in (0.1, 0.01, 0.99)] == [40, 400, 400]


def test_without_an_outer_loop_the_backoff_sets_the_rate(run):
    links = (adaptive(AWGN, step_db=0, backoff_db=x, frames=5, warm_up=0) for x in (2, 8))
    bold, shy = (run(link, 11, 5)["mmse"].measured["mean_mcs"] for link in links)
    at_5_db = run(adaptive(AWGN, step_db=0, frames=5, warm_up=0), 5, 5)["mmse"].measured["mean_mcs"]
    assert bold > shy + 4
    assert abs(shy - at_5_db) <= 1


@pytest.mark.parametrize(
    ("channel", "keys", "caution"),
    [
        (channels.Rayleigh(complex=True), {}, "chosen for an unrelated"),
        (channels.Rayleigh(complex=True), {"delay": 0}, None),
        (AWGN, {"step_db": 0, "target": 0.2}, "target has no effect"),
        (TDL(), {"harq": {"rounds": 2, "delay": 3}}, "harq has no effect"),
        (TDL(doppler=5), {"harq": {"rounds": 2, "delay": 3}}, None),
    ],
)
def test_settings_that_cannot_work_as_meant_are_pointed_out(channel, keys, caution):
    found = adaptive(channel, **keys).cautions()
    assert [caution in text for text in found] == ([True] if caution else [])
