import json
from pathlib import Path

import numpy as np
import pytest

TYPES = {"cf64": "c16", "cf32": "c8", "rf64": "f8", "rf32": "f4", "ri32": "i4", "ru8": "u1"}


class Bench:
    """The two commands on x.toml, and a folder's files as a program without ifphy sees them."""

    def __init__(self, cli):
        self.cli = cli

    def experiment(self, text):
        Path("x.toml").write_text("snr_db = 0\n" + text)

    def vectors(self, *options, out="v"):
        done = self.cli("vectors", "x.toml", "--out", out, *options)
        assert done.exit_code == 0, done.stderr
        return done

    def decode(self, *options, folder="v"):
        done = self.cli("decode", "x.toml", folder, "--json", *options)
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout) | {"said": done.stderr}

    def refusal(self, *words):
        done = self.cli(*(words or ("decode", "x.toml", "v")))
        assert done.exit_code == 2 and not done.stdout
        return done.stderr

    def read(self, name, folder="v"):
        top = json.loads(Path(folder, f"{name}.sigmf-meta").read_text())["global"]
        kind = "<" + TYPES[top["core:datatype"].removesuffix("_le")]
        return np.fromfile(Path(folder, f"{name}.sigmf-data"), kind).reshape(top["ifphy:shape"])

    def write(self, name, values, datatype, channels=1, folder="v", **own):
        Path(folder).mkdir(exist_ok=True)
        np.ascontiguousarray(values).tofile(Path(folder, f"{name}.sigmf-data"))
        top = {"core:version": "1.2.0", "core:datatype": datatype, "core:num_channels": channels}
        top |= {f"ifphy:{key}": value for key, value in own.items()}
        meta = {"global": top, "captures": [{"core:sample_start": 0}], "annotations": []}
        Path(folder, f"{name}.sigmf-meta").write_text(json.dumps(meta))

    def edit(self, name="samples", **keys):
        """`core_x` stands for core:x, and None removes a key."""
        path = Path("v", f"{name}.sigmf-meta")
        meta = json.loads(path.read_text())
        top = meta["global"] | {key.replace("_", ":", 1): x for key, x in keys.items()}
        meta["global"] = {key: x for key, x in top.items() if x is not None}
        path.write_text(json.dumps(meta))


@pytest.fixture
def bench(cli):
    return Bench(cli)
