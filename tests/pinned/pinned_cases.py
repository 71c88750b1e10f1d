"""Every receiver, link and option, each as a small change to another experiment."""

import json

SCHEMES = """am-zf gm-zf am-mmse gm-mmse am-sic gm-sic vblast-1 vblast-2 vblast-3 vblast-4
am-if-exact gm-if-exact am-if-lll gm-if-lll am-if gm-if-1 gm-if-2 gm-if-pool gm-if am-sif-snc
am-sif-3 am-sif gm-sif-4 gm-sif ml zf mmse sic if if-exact if-lll sif""".split()  # noqa: SIM905
RAYLEIGH = {"kind": "rayleigh", "tx": 2, "rx": 2, "blocks": 2}
MATRICES = "1 .4\n.2 -.9\n\n.3 1.2\n.5 .8\n\n-1.1 .1\n.6 .7\n"

# name: (the case that it changes, the changes). None as a value removes a key.
CASES = {
    "demo": (
        None,
        {
            "seed": 1,
            "snr_db": 8,
            "receivers": ["gm-if"],
            "code": {"kind": "root-ldpc", "n": 64},
            "channel": RAYLEIGH,
            "stop": {"errors": 2048, "frames": 2048},
        },
    )
}


def case(name, parent, **changes):
    CASES[name] = (parent, {key.replace("__", "."): value for key, value in changes.items()})


def options(parent, table, /, **values):
    """One case for each key of a table."""
    for key, value in values.items():
        case(f"{parent}, {table}.{key}", parent, **{f"{table}__{key}": value})


case("mod 5", "demo", code__p=5, snr_db=15, channel__tx=3, channel__rx=3, stop__frames=1024)
case("qam", "mod 5", channel=RAYLEIGH | {"complex": True}, snr_db=12)
for scheme in SCHEMES:
    CASES[scheme] = (None, CASES["demo"][1] | {"receivers": [scheme]})
    if scheme[:3] in ("am-", "gm-") or scheme == "ml":
        case(f"mod 5, {scheme}", "mod 5", receivers=[scheme])
del CASES["mod 5, gm-if"]
for scheme in ("vblast-1", "vblast-2", "vblast-4", "gm-sif"):
    case(f"qam, {scheme}", "qam", receivers=[scheme])
for scheme, default in {
    "gm-mmse": "gaussian",
    "gm-sic": "gaussian",
    "gm-if": "wrapped",
    "gm-sif": "gaussian",
}.items():
    for llr in sorted({"wrapped", "nearest", "gaussian", "joint"} - {default}):
        case(f"{scheme}, {llr}", scheme, receivers=[{"scheme": scheme, "llr": llr}])
    case(f"{scheme}, continuous dither", scheme, dither="continuous")
for scheme in ("gm-if-1", "gm-if-2", "gm-if-pool", "gm-if", "gm-if-exact", "gm-sif-4", "gm-sif"):
    parent = f"mod 5, {scheme}" if "sif" in scheme else scheme
    case(f"{scheme}, once", parent, receivers=[{"scheme": scheme, "log_plus": "once"}])
case("ml, passes", "ml", receivers=[{"scheme": "ml", "passes": 3}])
case("mod 5, ml, passes", "mod 5, ml", receivers=[{"scheme": "ml", "passes": 2}])

case("seed", "demo", seed=2)
case("ebn0", "mod 5", snr_db=None, ebn0_db=15)
case("finite outage", "demo", outage={"alphabet": 2})
case("finite outage, continuous dither", "finite outage", dither="continuous")
case("finite outage, ml", "finite outage", receivers=["ml"], stop__frames=64)
case("finite outage, sif", "finite outage", receivers=["gm-sif"])
case("rare events", "gm-mmse", sampling="rare-event", snr_db=25, stop__frames=6000)

options("demo", "decoder", algorithm="min-sum", iterations=2, osd=1, early_stop=False)
case("osd 2", "demo, decoder.osd", decoder__osd=2)
case("osd 2, longer", "osd 2", channel={"kind": "awgn"}, code={"kind": "ldpc", "n": 160}, snr_db=1)
case("osd 3", "osd 2, longer", decoder__osd=3)
case("mod 5, osd", "mod 5", decoder__osd=2)
case("mod 5, joint", "mod 5", receivers=[{"scheme": "gm-if", "llr": "joint"}], snr_db=12)
case("mod 5, passes", "mod 5, joint", receivers=[{"scheme": "gm-if", "llr": "joint", "passes": 4}])
options("demo, decoder.iterations", "decoder", schedule="flooding")
options("demo, decoder.algorithm", "decoder", scale=0.4, offset=1.5)
case("int16", "demo, decoder.algorithm, decoder.scale", decoder__arithmetic="int16")
case("int8", "demo, decoder.algorithm, decoder.scale", decoder__arithmetic="int8")
options("mod 5", "decoder", algorithm="min-sum", iterations=2)
options("mod 5, decoder.iterations", "decoder", schedule="flooding")
options("mod 5, decoder.algorithm", "decoder", scale=0.4, offset=1.5)

options("demo", "code", n=32, seed=4, column_weight=5, accumulate=True, z=4, levels=2)
options("demo", "code", parity_weight={"2": 0.7, "3": 0.3}, interleaver="random")
options("demo, code.interleaver", "code", interleaver_seed=1)
options("demo", "code", k=24)
case("four blocks", "demo", channel__blocks=4, snr_db=2)
options("four blocks", "code", blocks=2)
case(
    "ldpc", "demo", code={"kind": "ldpc", "n": 64, "column_weight": {"2": 0.4, "3": 0.3, "6": 0.3}}
)
options("ldpc", "code", k=20, rate=0.25, p=3, seed=1, column_weight=3, blocks=2, bits_per_symbol=4)
case("ldpc, cyclic", "ldpc", code__interleaver="cyclic")
case("ldpc, 5g interleaver", "ldpc", code__interleaver="5g")
case(
    "protograph",
    "demo",
    code={
        "kind": "protograph",
        "base": [[1, 2, 1, 1, 0], [2, 1, 0, 1, 2], [0, 1, 2, 1, 1]],
        "z": 16,
    },
)
options("protograph", "code", punctured=[1], p=3, seed=1, z=8)
case("file", "demo", code={"kind": "file", "path": "code.txt", "z": 8})
options("file", "code", puncture=[0, 1, 2, 3], shorten=[0, 1, 2, 3])
case(
    "multilevel",
    "demo",
    code={"kind": "multilevel", "n": 96, "levels": 2, "rate": 1.2, "design": 1},
    snr_db=18,
    channel__blocks=1,
)
case(
    "multilevel, rates",
    "multilevel",
    code={"kind": "multilevel", "n": 96, "rates": [0.3, 0.9], "design": 1},
)
options("multilevel", "code", design=2)
options("multilevel, code.design", "code", spread_db=6)
case("shaped", "multilevel, code.design", code__shaping=4, code__levels=3, code__rate=2, snr_db=24)
options("shaped", "code", shaping=256)
for scheme in ("mmse", "sif", "ml"):
    case(f"shaped, {scheme}", "shaped", receivers=[scheme])
case("shaped, continuous dither", "shaped, sif", dither="continuous")
case("shaped, downlink", "shaped", link="downlink")
case("high rate", "multilevel", code={"kind": "ldpc", "n": 500, "k": 400, "p": 5}, stop__frames=256)
case("high rate, awgn", "high rate", channel={"kind": "awgn"}, snr_db=12.9)
options("high rate, awgn", "code", design=1)
case("multilevel, interleaved", "multilevel", code__interleaver="random")
case("nested", "multilevel", code={"kind": "ldpc", "n": 48, "k": [32, 20], "p": 3})
case("nested, interleaved", "nested", code__interleaver="random")
case("uncoded", "multilevel", code={"kind": "uncoded", "n": 4, "levels": 2})
for parent in ("multilevel", "nested", "uncoded"):
    for scheme in ("mmse", "sic", "sif", "ml", *(("lr-zf", "lr-mmse") * (parent == "uncoded"))):
        case(f"{parent}, {scheme}", parent, receivers=[scheme])

options("demo", "channel", tx=1, rx=3, complex=True, gains_db=[0, -4], estimation_error=0.1)
options("demo", "channel", tx_correlation=0.8, rx_correlation=0.8, interference={"inr_db": 10})
case("interference, alpha", "demo, channel.interference", channel__interference={"alpha": 0.5})
case(
    "interference, j",
    "demo, channel.interference",
    channel__interference={"inr_db": 10, "j": [[2], [2]]},
)
case(
    "interference, dimensions",
    "demo, channel.interference",
    channel__interference={"inr_db": 10, "dimensions": 2},
)
for scheme in ("gm-zf", "am-zf", "gm-mmse", "gm-sif", "ml"):
    case(f"{scheme}, estimation error", scheme, channel__estimation_error=0.2, snr_db=25)
case("rician", "demo", channel__kind="rician", channel__k_factor=2)
options("rician", "channel", k_factor=8, line_of_sight=[[1, 1], [1, -1]])
case("awgn", "demo", channel={"kind": "awgn"}, snr_db=3)
case("fixed", "demo", channel={"kind": "fixed", "h": [[1, "0.6+0.2i"], [0.5, 0.7]]})
case("measured", "demo", channel={"kind": "file", "path": "h.txt", "rx": 2, "blocks": 2}, snr_db=3)
options("measured", "channel", normalize=True)

for kind in ("svd-rotation", "rotation", "random-unitary"):
    case(kind, "rician", precoder={"kind": kind})
options("svd-rotation", "precoder", optimize=True, matrix=[[0.8, 0.6], [-0.6, 0.8]])
case("svd-rotation, static", "svd-rotation, precoder.optimize", channel__blocks=1)
case("svd-rotation, interference", "svd-rotation", channel__interference={"inr_db": 10})
options("rotation", "precoder", across="blocks", matrix=[[0.8, 0.6], [-0.6, 0.8]])
case("golden", "demo, channel.complex", precoder={"kind": "golden"}, snr_db=4, stop__frames=256)

case("path loss", "demo", channel__path_loss_db=[0, 4])
case("pilots", "demo", channel__pilots=2)
options("pilots", "channel", pilots=6, estimator="ls")
case("pilots, path loss", "pilots", channel__path_loss_db=[0, 10])
case("multipath", "four blocks", channel__kind="multipath", channel__taps=2)
options("multipath", "channel", taps=3)
case("nulling", "demo, channel.interference", receivers=["nulling"], channel__rx=3)
case("nulling, then", "nulling", receivers=[{"scheme": "nulling", "then": "zf"}])
for scheme in ("gm-if-1-lll", "gm-if-2-lll", "am-sif-3-lll", "gm-sif-4-lll", "gm-sif-pool"):
    CASES[scheme] = (None, CASES["demo"][1] | {"receivers": [scheme]})
case("four blocks, shaped", "shaped", receivers=["gm-sif-pool"], channel__blocks=4)
for kind in ("x-code", "x-precoder", "y-code", "y-precoder"):
    case(kind, "uncoded, ml", precoder={"kind": kind, "alphabet": 4})

case(
    "bicm",
    "qam",
    code={"kind": "ldpc", "n": 96, "bicm": {"bits": 2}},
    receivers=["mmse"],
    channel=RAYLEIGH | {"complex": True},
    snr_db=8,
    stop__frames=512,
)
for key, value in {"bits": 3, "span": "frame", "interleaver": "none"}.items():
    case(f"bicm, {key}", "bicm", code__bicm={"bits": 2, key: value})
case("bicm, 256-qam", "bicm", code__bicm={"bits": 4}, code__k=12, code__n=192, snr_db=6)
case("bicm, max-log", "bicm, 256-qam", code__bicm={"bits": 4, "demapping": "max-log"})
for scheme in ("zf", "sic", "pic", "ep", "kbest", "ml"):
    case(f"bicm, {scheme}", "bicm", receivers=[scheme])
for scheme, keys in {
    "pic": {"passes": 2, "feedback": 1},
    "ep": {"passes": 3, "iterations": 1, "damping": 0.95, "caution": 0.99, "clip": 0},
    "kbest": {"list_size": 1},
}.items():
    for key, value in keys.items():
        entry = {"scheme": scheme, key: value}
        case(f"bicm, {scheme}, {key}", f"bicm, {scheme}", receivers=[entry])
case("bicm, ep, finite outage", "bicm, ep", outage={"alphabet": 4})

case("downlink", "demo", link="downlink", code={"kind": "ldpc", "n": 48, "p": 3}, snr_db=11)
for scheme in ("zf", "mmse", "am-mmse", "am-if", "gm-if-2"):
    case(f"downlink, {scheme}", "downlink", receivers=[scheme])
for beamformer in ("balanced", "block-balanced", "sum-rate"):
    entry = {"scheme": "gm-if", "beamformer": beamformer}
    case(f"downlink, {beamformer}", "downlink", receivers=[entry], stop__frames=512)
case("downlink, nearest", "downlink", receivers=[{"scheme": "gm-if", "llr": "nearest"}])
case("downlink, once", "downlink", receivers=[{"scheme": "gm-if", "log_plus": "once"}])
options(
    "downlink", "channel", blocks=1, complex=True, estimation_error=0.1, interference={"inr_db": 3}
)
case("downlink, spare antennas", "downlink, mmse", channel__tx=4, channel__estimation_error=0.5)
case("downlink, antennas", "downlink", antennas=[2, 1], channel__rx=3)
case(
    "downlink, users",
    "downlink",
    code={"kind": "multilevel", "n": 48, "users": [{"rates": [0.4, 0.8]}, {"rates": [0.5]}]},
    code__design=1,
    snr_db=15,
)
case("adc", "qam", front_end={"kind": "adc", "bits": 3}, channel__rx=3)
options("adc", "front_end", bits=2, loading=5)
case("adc, pilots", "adc", channel__pilots=4)
case("modulo-adc", "adc", front_end__kind="modulo-adc", front_end__bits=4, snr_db=10)
options("modulo-adc", "front_end", bits=5, loading=3)
case("downlink, adc", "downlink", front_end={"kind": "adc", "bits": 2})
case(
    "lattice",
    "demo",
    link="lattice",
    code={"kind": "ldpc", "n": 48, "p": 5},
    snr_db=1.5,
    channel=None,
    receivers=None,
)

case("harq", "mod 5", snr_db=5, harq={"rounds": 2})
options("harq", "harq", combining="chase")
case("harq, 5g", "harq", code={"kind": "5g", "n": 128, "k": 100}, snr_db=3)
options("harq, 5g", "harq", versions=[0, 3])
case(
    "slot",
    "demo",
    link="pusch",
    snr_db=7,
    receivers=["sic"],
    code={"kind": "nr", "mcs": 12},
    channel={"kind": "tdl", "model": "C300", "doppler": 300, "tx": 2, "rx": 2},
    slot={"prbs": 2, "users": 2},
    stop={"errors": 512, "frames": 512},
)
options("slot", "slot", estimator="ls", dmrs_symbols=[2], subcarrier_spacing=15e3, users=1)
options("slot", "code", table=3)
case("slot, harq", "slot", snr_db=2, harq={"rounds": 2})
options("slot, harq", "harq", combining="chase", delay=1)
case("slot, sif", "slot", receivers=["sif"], code__labels="natural")
options("slot, sif", "code", p=3, subbands=2)
case("slot, adaptive", "slot", code__mcs="adaptive", stop={"errors": 200, "frames": 200})
options("slot, adaptive", "adaptation", target=0.3, backoff_db=8)
case("slot, mod 8", "slot, sif", code__p=8)
case("mod 8", "mod 5", code__p=8, snr_db=18)
case("mod 8, sif", "mod 8", receivers=["gm-sif"])
case("mod 8, harq", "mod 8", snr_db=8, harq={"rounds": 2})
case("mod 8, downlink", "mod 8", link="downlink", receivers=["if"], channel__blocks=1)
case("compute", "mod 8", link="relays", receivers=["compute"], snr_db=35, relays={"fronthaul": 1.5})
options("compute", "relays", fronthaul=3)
case("compute, coordinated", "compute", receivers=[{"scheme": "compute", "coordinated": True}])
case("decode", "compute", receivers=["decode"], relays={"fronthaul": 5, "antennas": 3}, snr_db=18)
for coding in ("separate", "if", "sif"):
    entry = {"scheme": "compress", "coding": coding, "then": "gm-sif"}
    case(f"compress, {coding}", "compute", receivers=[entry], relays__fronthaul=4, snr_db=20)

# These are meant to leave the errors almost as they are; the decoder's own tests tell them apart.
SUBTLE = {
    "demo, decoder.early_stop": ("early_stop", False),
    "int16": ("arithmetic", "int16"),
    "int8": ("arithmetic", "int8"),
}


def settings(name):
    parent, changes = CASES[name]
    found = settings(parent) if parent else {}
    for path, value in changes.items():
        table, _, key = path.rpartition(".")
        if table:
            found[table] = found.get(table, {}) | {key: value}
        else:
            found[key] = value
    return {key: value for key, value in found.items() if value is not None}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(entry)}" for key, entry in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def write(name, folder):
    """Write the case's experiment file, with the files that it may name."""
    (folder / "h.txt").write_text(MATRICES)
    (folder / "code.txt").write_text("0 1 3 5 0 -1\n2 7 -1 4 0 0\n6 -1 1 3 -1 0\n")
    lines = (f"{key} = {toml(value)}\n" for key, value in settings(name).items())
    (folder / "case.toml").write_text("".join(lines))
    return folder / "case.toml"
