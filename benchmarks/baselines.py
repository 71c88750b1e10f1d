"""Polar and convolutional codes at the settings of AFF3CT's curves; see docs/validation.md."""

import ifphy
from ifphy import channels, codes

CONVOLUTIONAL = codes.convolutional(1024, [0o23, 0o33])
CASES = [
    (codes.polar(1024, 512), codes.ListDecoder(1), [2.0, 2.6, 3.2]),
    (codes.polar(2048, 1024, crc=32), codes.ListDecoder(8), [1.2, 1.6, 1.9]),
    (CONVOLUTIONAL, codes.Viterbi(), [3.0, 4.0, 5.0]),
    (CONVOLUTIONAL, codes.Bcjr(), [3.0, 4.0, 5.0]),
]

for code, decoder, ebn0_db in CASES:
    link = ifphy.Link(code, channels.AWGN(), ["mmse"], decoder=decoder)
    points = ifphy.simulate(
        link, ebn0_db=ebn0_db, errors=300, outage=None, workers=1, progress=False
    )
    for x in points:
        print(code, decoder, f"{x.ebn0_db:.1f} dB: {x.frame_errors} / {x.frames} = {x.fer:.2e}")
