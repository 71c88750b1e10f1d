"""Codes that are more than one matrix, in version 2 of ifphy's JSON."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ifphy
from ifphy import InputError, channels, codes, interop
from ifphy._core.identity import describe
from ifphy.codes.construct.bch import bch
from ifphy.codes.files import native
from ifphy.results.history import changes_of

MIN_SUM = codes.BeliefPropagation("min-sum", iterations=np.int64(2), scale=0.75)


def every_level():
    return codes.multilevel(64, rates=[0, 0.25, 57 / 64, 1])  # frozen, LDPC, BCH and uncoded


def moved_message():
    h = np.random.RandomState(4).randint(2, size=(5, 64))
    return codes.LinearCode(np.r_[h, [h[0] ^ h[1]], [h[2] ^ h[3]]])


BUILT = {
    "multilevel": every_level,
    "interleaved": lambda: codes.interleave(every_level(), seed=3),
    "shaped": lambda: codes.multilevel(64, rates=[0.5, 1, 0.5], shaping=8),
    "shaped, interleaved": lambda: codes.interleave(codes.ShapedCode(codes.ldpc(64), 4)),
    "nested": lambda: codes.nested_ldpc(64, [40, 24], p=3),
    "nested, interleaved": lambda: codes.interleave(codes.nested_ldpc(64, [40, 24])),
    "5g": lambda: interop.nr_ldpc(64, 24, bits_per_symbol=4),
    "5g levels": lambda: codes.interleave(interop.nr_multilevel(64, rates=[0, 0.5, 1])),
    "bch": lambda: bch(64, 51),
    "decoder": lambda: codes.interleave(codes.ldpc(64).with_decoder(MIN_SUM)),
    "decoders": lambda: every_level().with_decoder(MIN_SUM),
    "moved message": lambda: codes.MultilevelCode([moved_message()] * 2),
}


def saved(code, folder):
    codes.save(code, folder / "code.json")
    return folder / "code.json"


def wrong_bits(code, measure, **options):
    link = ifphy.Link(code, channels.Rayleigh(tx=2, rx=2, blocks=2), ["if"], **options)
    point = measure(link, 6 * len(code.levels), 200)["if"]
    return point.frame_errors, point.ber


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", BUILT)
def test_a_loaded_code_is_the_built_one(name, tmp_path, measure):
    code = BUILT[name]()
    text = (path := saved(code, tmp_path)).read_text()
    again = codes.load(path)
    assert json.loads(text)["version"] == 2 and type(again) is type(code)
    assert describe(again) == describe(code) and changes_of([again]) == changes_of([code])
    counts = wrong_bits(code, measure)
    assert wrong_bits(again, measure) == counts and 0 < counts[0] < 200
    assert saved(again, tmp_path).read_text() == text


def test_levels_that_shared_a_code_do_so_again(tmp_path):
    assert moved_message()._earlier_information is not None
    low, high = codes.load(saved(BUILT["moved message"](), tmp_path)).levels
    assert low is high


def test_a_5g_code_keeps_its_redundancy_versions(tmp_path, rng):
    code = codes.interleave(interop.nr_ldpc(200, 24))  # it repeats bits
    again, bits = codes.load(saved(code, tmp_path)), rng.integers(2, size=(4, 24))
    assert np.array_equal(again.extended([0, 2]).encode(bits), code.extended([0, 2]).encode(bits))
    with pytest.warns(UserWarning, match="redundancy versions"):
        codes.save(code, tmp_path / "code.alist")
    code.transmitted = code.transmitted[:100]
    assert codes.load(saved(code, tmp_path)).identity() == code.identity()


def test_a_lattice_is_loaded_as_one(tmp_path):
    lattice = codes.load(saved(codes.ConstructionA(codes.LinearCode([[1, 1, 1]], 3)), tmp_path))
    assert lattice.volume == 3 and lattice.contains([[1, 1, 1], [1, 1, 0]]).tolist() == [1, 0]
    (tmp_path / "run.toml").write_text(
        'link = "lattice"\nsnr_db = [0]\ncode = { kind = "file", path = "code.json" }\n'
    )
    assert ifphy.Experiment(tmp_path / "run.toml").run(workers=1).points[0].frame_errors > 0


def test_a_plain_code_stays_in_version_1(tmp_path):
    first = {"format", "version", "p", "n", "blocks", "information", "transmitted", "shortened"}
    for code in (codes.root_ldpc(208), codes.uncoded(4), moved_message()):
        content = json.loads(saved(code, tmp_path).read_text())
        assert content["version"] == 1 and content.keys() == first | {"checks", "labels"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("table", "build"),
    [
        ('kind = "multilevel", n = 64, rates = [0, 0.25, 0.890625, 1]', every_level),
        ('kind = "multilevel", n = 64, rates = [0.5, 1, 0.5], shaping = 8', BUILT["shaped"]),
        ('kind = "ldpc", n = 64, k = [40, 24], p = 3', BUILT["nested"]),
    ],
)
def test_a_folder_goes_on_with_the_loaded_code(table, build, tmp_path):
    def run(code, frames, out):
        (tmp_path / "run.toml").write_text(
            f'snr_db = [8]\nreceivers = ["if"]\ncode = {{ {code} }}\n'
            'channel = { kind = "rayleigh", tx = 2, rx = 2 }\n'
            f"stop = {{ errors = 100000, frames = {frames} }}\n"
        )
        (point,) = ifphy.Experiment(tmp_path / "run.toml").run(out, workers=1)
        return point

    saved(build(), tmp_path)
    loaded, first = 'kind = "file", path = "code.json"', run(table, 100, tmp_path / "out")
    assert run(loaded, 100, tmp_path / "out").seconds == first.seconds  # nothing is counted again
    more = first.frames + 1
    resumed, whole = run(loaded, more, tmp_path / "out"), run(table, more, None)
    assert (resumed.frames, resumed.frame_errors) == (whole.frames, whole.frame_errors)


def test_a_part_is_picked_by_its_place(tmp_path):
    code = BUILT["decoders"]()
    path = saved(code, tmp_path)
    assert codes.load(path, variable="levels[1].code").identity() == code.levels[1].code.identity()
    assert codes.load(path, variable="levels[2]").decoder == MIN_SUM
    with pytest.raises(InputError, match=r"no part 'H'.*'levels\[0\].code', "):
        codes.load(path, variable="H")
    with pytest.raises(InputError, match="drop p"):
        codes.load(path, p=2)


def test_only_one_matrix_can_be_punctured(tmp_path):
    saved(every_level(), tmp_path)
    (tmp_path / "run.toml").write_text(
        'snr_db = [8]\nreceivers = ["if"]\nchannel = { kind = "awgn" }\n'
        'code = { kind = "file", path = "code.json", puncture = [0] }\n'
    )
    with pytest.raises(InputError, match=r"puncture: .* takes one linear code.*'levels\[3\]'"):
        ifphy.Experiment(tmp_path / "run.toml").run(workers=1)


@pytest.mark.parametrize("ending", ["alist", "qc", "mtx"])
@pytest.mark.parametrize("name", ["multilevel", "shaped", "nested", "decoder"])
def test_other_formats_refuse_them(name, ending, tmp_path):
    with pytest.raises(InputError, match=r"holds one parity-check matrix.*\.json"):
        codes.save(BUILT[name](), tmp_path / f"code.{ending}")
    assert not list(tmp_path.iterdir())


def test_what_a_user_wrote_is_refused(tmp_path):
    class Repetition(codes.Code):
        n, k = 4, 1

    class Inverted(codes.LinearCode):
        def encode(self, messages):
            return 1 - super().encode(messages)

    class Levels(codes.MultilevelCode):
        pass

    class Even(codes.LinearCode):
        def __init__(self):
            super().__init__([[1, 1, 1, 1]])

    @ifphy.register("decoder", "mine")
    @dataclass(frozen=True)
    class Mine(codes.BeliefPropagation):
        pass

    for code, cause in [
        (Repetition(), "no file can hold a Repetition"),
        (codes.interleave(Repetition()), "no file can hold a Repetition"),
        (codes.MultilevelCode([Even(), Repetition()]), r"levels\[1\]: no file can hold"),
        (Inverted([[1, 1]]), "Inverted has its own encode"),
        (Levels([Even()]), "no file can hold a Levels"),
        (Even().with_decoder(Mine()), "decoder Mine is none of ifphy's"),
    ]:
        with pytest.raises(InputError, match=cause):
            saved(code, tmp_path)
    assert not list(tmp_path.iterdir())
    assert codes.load(saved(Even(), tmp_path)).k == 3


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("shaped", '"states": 8', '"states": 7', "power of 2"),
        ("shaped", '"states": 8,', "", "'states': field required"),
        ("shaped", '"shaped"', '"shape"', "did you mean 'shaped'"),
        ("multilevel", '"n": 64', '"n": 63', r"levels\[0\]: is damaged"),
        ("multilevel", '"version": 2', '"version": 3', "upgrade"),
        ("multilevel", '"version": 2', '"version": "2"', "without quotes"),
        ("multilevel", "{", "// mine\n{", "not valid JSON.*line 1"),
        ("decoder", '"iterations": 2', '"iteration": 2', "decoder: unknown key"),
        ("5g", '"base_graph": 2', '"base_graph": 1', "not the 5G code"),
        ("5g", '"order": [0,', '"order": [1,', "not the 5G code"),
        ("nested", '"kind": "linear"', '"kind": "linear", "own_decoder": "osd"', "binary code"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(name, old, new, cause, tmp_path):
    path = saved(BUILT[name](), tmp_path)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        codes.load(path)


EVEN = {"p": 2, "n": 4, "checks": [[0, 1, 2, 3]]}
ODD_VALUES = st.sampled_from([None, 0, 4, "x", [], {}, [[]], {"kind": "bp"}, {"kind": []}])
KEYS = {
    "multilevel": ["levels"],
    "shaped": ["levels", "states"],
    "nested": ["codes"],
    "with-decoder": ["code", "decoder"],
    "construction-a": ["code"],
}


def around(inner):
    likely = {"code": inner, "states": st.just(4), "decoder": st.just({})}
    return st.one_of(
        st.fixed_dictionaries(
            {"kind": st.just(kind)}
            | {x: likely.get(x, st.lists(inner, max_size=2)) | ODD_VALUES for x in keys}
        )
        for kind, keys in KEYS.items()
    )


@settings(max_examples=300)
@given(st.recursive(st.sampled_from([EVEN, EVEN | {"p": 3}, EVEN | {"n": 5}]), around))
def test_any_nesting_is_read_or_refused(entry):
    try:
        code, _ = native.parse(json.dumps({"format": "ifphy-code", "version": 2} | entry))
    except InputError:
        return
    assert describe(native.parse(native.write(code))[0]) == describe(code)
