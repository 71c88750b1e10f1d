"""Every pair of features is right at high SNR, or is refused for a reason of physics or size.

Each pair is completed at random to whole experiment files, until one of them runs.
"""

import itertools
import random
import re
import warnings

import pytest

from ifphy import InputError, simulate
from ifphy.experiments.files.setup import Parts, Setup

FEATURES = {
    "code": {
        "uncoded": {"kind": "uncoded"},
        "ldpc": {"kind": "ldpc", "k": 72},
        "root": {"kind": "root-ldpc"},
        "mod 5": {"kind": "ldpc", "p": 5},
        "mod 4": {"kind": "ldpc", "p": 4},
        "multilevel": {"kind": "multilevel", "rates": [0.5, 0.9]},
    },
    "labels": {"natural": None, "4-QAM": 1, "Gray 16-QAM": 2},
    "shaping": {"unshaped": False, "shaped": True},
    "receiver": {
        **{x: x for x in ("zf", "mmse", "sic", "if", "sif", "ml", "pic", "ep", "kbest", "nulling")},
        "iterated if": {"scheme": "if", "llr": "joint", "passes": 2},
        "lr-mmse": "lr-mmse",
    },
    "pilots": {"known": {}, "lmmse": {"pilots": 4}, "ls": {"pilots": 4, "estimator": "ls"}},
    "precoder": {
        "no precoder": None,
        "svd": {"kind": "svd-rotation"},
        "across blocks": {"kind": "rotation", "across": "blocks"},
        "golden": {"kind": "golden"},
        "x-code": {"kind": "x-code", "alphabet": 2},
    },
    "front end": {
        "no front end": None,
        "adc": {"kind": "adc", "bits": 12},
        "modulo-adc": {"kind": "modulo-adc", "bits": 12},
    },
    "link": {
        **{"uplink": "uplink", "users": "uplink", "downlink": "downlink"},
        **{"compute": "relays", "compress": "relays"},
    },
}
# The words of each reason, with the pairs that no file can have because of it.
REASONS = {
    "Gray labels are bits": {
        (code, labels)
        for code in ("mod 4", "mod 5", "multilevel")
        for labels in ("4-QAM", "Gray 16-QAM")
    },
    "none to shape": {("4-QAM", "shaped")},
    "no sums of words": {("Gray 16-QAM", "sif"), ("Gray 16-QAM", "iterated if")},
    "slices uncoded": {
        *((code, "lr-mmse") for code in ("ldpc", "root", "mod 4", "mod 5", "multilevel")),
        ("shaped", "lr-mmse"),
    },
    "a word on each real stream": {("4-QAM", "lr-mmse"), ("Gray 16-QAM", "lr-mmse")},
    "all streams at one receiver|only its own antennas|the others' dither": {
        (x, "downlink")
        for x in ("sic", "sif", "ml", "pic", "ep", "kbest", "nulling", "iterated if", "lr-mmse")
    },
    "chooses its precoder": {(x, "downlink") for x in list(FEATURES["precoder"])[1:]},
    "trellis": {("mod 4", "shaped"), ("mod 5", "shaped")},
    "decodes only some rows": {(x, "compute") for x in ("iterated if", "lr-mmse")},
    "sum of two Gray words|hold carries": set(),
    "constellation points|searches up to|only if .* (nested|one code)|undoes the shaping": set(),
}


def content(chosen):
    parts = {name: FEATURES[name][value] for name, value in chosen.items()}
    code = {"n": 96, **parts["code"]}
    if parts["labels"]:
        code["bicm"] = {"bits": parts["labels"]} | ({"shaping": "pas"} if parts["shaping"] else {})
    elif parts["shaping"]:
        code["shaping"] = 4
        code |= {"rates": [*code["rates"], 0.5]} if "rates" in code else {}
    if chosen["link"] == "users":
        code["users"] = [{}, {"k": 60} if "k" in code else {}]
    channel = {"kind": "rayleigh", "tx": 2, "rx": 3, "blocks": 2, "complex": True}
    if parts["link"] == "downlink":
        channel |= {"tx": 3, "rx": 2}
    elif chosen["receiver"] == "nulling":
        channel |= {"interference": {"inr_db": 20}}
    tables = {"precoder": parts["precoder"], "front_end": parts["front end"]}
    if chosen["link"] == "compress":
        parts["receiver"] = {"scheme": "compress", "coding": "sif", "then": parts["receiver"]}
        parts["receiver"]["loading"] = 6
        tables["relays"] = {"fronthaul": 12}
    elif chosen["link"] == "compute":
        scheme = "compute" if "if" in chosen["receiver"] else "decode"
        parts["receiver"] = {"scheme": scheme, "relay": parts["receiver"]}
        tables["relays"] = {"fronthaul": 12, "antennas": 3}
    return {
        "link": parts["link"],
        "snr_db": 50,
        "receivers": [parts["receiver"]],
        "code": code,
        "channel": channel | parts["pilots"],
        **{name: table for name, table in tables.items() if table},
    }


def refusal(chosen, parts):
    try:
        links = Setup(content(chosen), parts).links
    except InputError as error:
        assert re.search("|".join(REASONS), str(error)), (chosen, str(error))
        return str(error)
    for point in simulate(links, 50, frames=4, errors=4, outage=None, workers=1):
        assert point.frames == 4 and point.frame_errors == 0, chosen
    return None


@pytest.mark.slow
def test_every_pair_is_right_or_refused_for_its_reason(tmp_path):
    warnings.simplefilter("ignore", UserWarning)
    rng, parts, worked, refused = random.Random(0), Parts(tmp_path), set(), {}
    for names in itertools.combinations(FEATURES, 2):
        for pair in itertools.product(*(FEATURES[name] for name in names)):
            for attempt in range(40):
                if pair in worked:
                    break
                # Later tries keep more to the first values of each feature, the plainest.
                chosen = {
                    name: rng.choice(list(values)[: 2 if rng.random() < attempt / 20 else None])
                    for name, values in FEATURES.items()
                } | dict(zip(names, pair, strict=True))
                if (cause := refusal(chosen, parts)) is None:
                    worked |= set(itertools.combinations(chosen.values(), 2))
                else:
                    refused.setdefault(pair, set()).add(cause)
    impossible = refused.keys() - worked
    assert impossible == set().union(*REASONS.values())
    for words, pairs in REASONS.items():
        assert all(re.search(words, " ".join(refused[pair])) for pair in pairs), words
