"""Answers to the course's exercises as students type them, by lesson and exercise.

Each is the text between a check's brackets. A wrong one comes with words that its hint must hold.
"""

import contextlib
import io
from fractions import Fraction

import numpy as np
import pytest

from ifphy import codes, receivers


def llrs(r, variance):
    """As lesson 4 defines it."""
    noise = r[..., None, None] - np.arange(7)[:, None] - 7 * np.arange(-2, 3)
    likelihood = np.logaddexp.reduce(-(noise**2) / (2 * variance[:, None, None, None]), axis=-1)
    return likelihood[..., :1] - likelihood


def lengths(a, m):
    return np.diag(np.linalg.cholesky(a @ m @ a.T))


def by_prediction(a, m):
    (first, both), (_, second) = a @ m @ a.T
    return -np.log2(first) / 2, -np.log2(second - both**2 / first) / 2


def in_place(r, variance):
    variance += 1 / 12
    return llrs(np.rint(r, out=r), variance)


def decode(code, llr):
    return codes.BeliefPropagation().decode(code, llr)


NAMES = {f.__name__: f for f in (llrs, lengths, by_prediction, in_place, decode, Fraction)}
NAMES |= {"np": np, "inv": np.linalg.inv, "eye": np.eye(2), "receivers": receivers}

RIGHT = {
    "1_1": [
        "lambda e: 1 + 1 / e**2",
        "lambda x: (x * x + 1) / x / x",
        "lambda e: round(1 + e**-2, 2)",
        "lambda e: (inv([[1, 1], [0, e]])[:1] ** 2).sum(axis=1)",
    ],
    "1_2": [
        "[[0.707, 0.707], [0.707, -0.707]]",
        "((0.71, -0.71), (0.71, 0.71))",
        "[0.87, -0.5], [0.5, 0.87]",
        "np.array([[1, 1], [1, -1]]) / np.sqrt(2)",
        "[[0.707, 0.707j], [0.707j, 0.707]]",
    ],
    "1_3": ["3", "np.float64(3)"],
    "2_1": [
        "[[1, 2], [7, 13]]",
        "[[-7, -13], [1, 2]]",
        "np.array([[1.0, 2.0], [7.0, 13.0]])",
        "np.array([1, 2]), (7, 13)",
    ],
    "2_2": [
        "lambda a, m: -np.log2(lengths(a, m))",
        "by_prediction",
        "lambda A, M: [round(max(-np.log2(x), 0), 2) for x in lengths(A, M)]",
    ],
    "2_3": ["0.618", "0.62", "(5**0.5 - 1) / 2", "np.array([0.38])", "Fraction(8, 13)"],
    "3_1": ["[2, -3]", "2, 3", "np.array([2.0, 7.0])", "[[4, 2]]"],
    "3_2": ["-2", "(0.3**2 - 0.7**2) / 0.2", "receivers.mod_llrs([3.3], 0.1)"],
    "3_3": ["0.25", "0.255", "0.26", "np.log2(np.pi * np.e / 6) / 2"],
    "4_1": ["[[3, 1], [2, 3]]", "np.array([[1.0, -3.0], [2.0, 1.0]])", "(7, 7), (7, 14)"],
    "4_2": ["2", "2.0", "np.count_nonzero([-3, 2])"],
    "4_3": [
        "lambda r, variance: llrs(np.rint(r), variance + 1 / 12)",
        "lambda r, v: llrs(np.floor(r + 0.5).astype(int) % 7, v + 0.083)",
        "lambda r, v: llrs(r.round(), v + 1 / 12) + 5",
        "in_place",
    ],
    "5_1": ["120", "240 / 2"],
    "5_2": [
        "lambda code, llr: code.encode(decode(code, llr).message)",
        "lambda c, x: list(c.encode(decode(c, x).llr[c.information] < 0) == 1)",
        "lambda code, llr: code.encode(decode(code, llr[None]).message)",
    ],
    "5_3": ["lambda m: m.mean(axis=0)", "lambda m: ((m[0] + m[1]) / 2).round(2).tolist()"],
    "6_1": ["1, 1", "[3, 7]", "np.array([5.0, 1.0])"],
    "6_2": ["800, 600", "400 * 2, 400 * 1.5", "(800, 600)"],
    "6_3": ["5", "np.int64(5)"],
    "7_1": ["2640", "5 * 12 * 11 * np.log2(16)"],
    "7_2": ["0.64", "0.643", "0.9 / 1.4", "Fraction(9, 14)"],
    "7_3": [
        "lambda h1, h2, snr: inv(eye + snr * (h1.T @ h1 + h2.T @ h2))",
        "lambda a, b, s: inv(eye + s * np.vstack([a, b]).T @ np.vstack([a, b])).tolist()",
    ],
    "8_1": ["[3, -4]", "-3, 4", "np.array([[3.0, -4.0]])"],
    "8_2": ["[3, 5]", "3, -2", "inv([[1, 2], [3, 1]]) @ [13, 14]"],
    "8_3": [
        "lambda snr: np.log2(0.5 + snr) / 2",
        "lambda s: max(-0.5 * np.log2(2 - 4 * s / (1 + 2 * s)), 0)",
    ],
}

WRONG = {
    "1_1": {
        "lambda e: 1 / e**2": "second stream",
        "lambda e: np.sqrt(1 + 1 / e**2)": "square",
        "lambda e: 10 * np.log10(1 + 1 / e**2)": "not in dB",
        "lambda e: 1 + 2 / e": "should give 101.00",
        "lambda e: 1.02 + 1 / e**2": "should give 5.00",
        "5": "lambda e",
        "lambda e: None": "return",
    },
    "1_2": {
        "[[0.707, 0.707], [0.707, 0.707]]": "0°",
        "[[0.6, -0.75], [0.8, 0.66]]": "86°",
        "[[0.75, 0.75], [0.75, -0.75]]": "length 1",
        "[[np.cos(np.pi / 2), -1], [1, np.cos(np.pi / 2)]]": "zero",
        "[[0.707, 0.707j], [0.707j, -0.707]]": "amplifies",
        "[[0.6, -0.8], [0.8]]": "equal length",
    },
    "1_3": {"2": "diversity 1", "4": "diversity 3", "1": "at least", "3.01": "not an integer"},
    "2_1": {
        "[[1, 2], [6, 11]]": "40 dB",
        "[[1, 2], [8, 15]]": "bits of 3.79",
        "[[1, 7], [2, 13]]": "transpose",
        "[[1, 2], [2, 4]]": "dependent",
        "[[1, 2], [7.01, 13]]": "not an integer",
        "[[0.1, 0.2], [0.7, 1.3]]": "not an integer",
    },
    "2_2": {
        "lambda a, m: -np.log2(np.diag(a @ m @ a.T)) / 2": "plain IF",
        "lambda a, m: -np.log2(lengths(a, m)) / 2": "half",
        "lambda a, m: -np.log2(lengths(a, m) ** 2)": "twice",
        "lambda a, m: -np.log(lengths(a, m))": "base 2",
        "lambda a, m: np.log2(lengths(a, m))": "sign",
        "lambda a, m: by_prediction(a, m)[::-1]": "first row",
        "lambda a, m: by_prediction(a.T, m)": "the rates are",
        "lambda a, m: by_prediction(a, inv(eye + [[181, 284], [284, 452]]))": "arguments",
        "lambda a, m: min(by_prediction(a, m))": "two rates",
    },
    "2_3": {"0.63": "2.314 bits", "0.707": "2.391 bits", "1.618": "between", "-0.618": "between"},
    "3_1": {
        "[0.5, 1.5]": "are wrong",
        "[2.001, 3]": "are wrong",
        "[2.5, 5]": "are wrong",
        "[1, 2]": "avoid",
        "[2, 3, 4]": "two numbers",
    },
    "3_2": {
        "2": "positive",
        "-4": "2v",
        "0.135": "logarithm",
        "-2.89": "natural",
        "-1.98": "how far",
    },
    "3_3": {
        "1.53": "in dB",
        "0.176": "base 2",
        "0.51": "complex",
        "-0.255": "positive",
        "0.24": "interval",
        "0.27": "interval",
    },
    "4_1": {
        "[[3.5, 7], [7, 3.5]]": "3.5 is not an integer",
        "[[1, 2], [2, 4]]": "real numbers",
        "[[7, 0], [1, 1]]": "zero",
        "[[3, 1], [1, 3]]": "8 has an inverse",
        "[[3, 1], [2, 3j]]": "imaginary",
    },
    "4_2": {"1": "inverse", "3": "inverse", "2.4": "not an integer", "[2, 2]": "one whole"},
    "4_3": {
        "lambda r, v: llrs(np.rint(r), v)": "Add 1/12",
        "lambda r, v: llrs(r, v + 1 / 12)": "fractions",
        "lambda r, v: llrs(np.floor(r), v + 1 / 12)": "nearest integer",
        "lambda r, v: -llrs(np.rint(r), v + 1 / 12)": "wrong symbols",
        "lambda r, v: llrs(np.rint(r), v + 0.1)": "just 1/12",
        "lambda r, v: llrs(np.rint(r), v * 0 + 1 / 12)": "just 1/12",
        "lambda r, v: np.rint(r)": "7 LLRs",
    },
    "5_1": {"119": "longer", "121": "two blocks", "0.5": "not an integer", "240": "two blocks"},
    "5_2": {
        "lambda code, llr: decode(code, llr).symbols": "parity bits",
        "lambda code, llr: decode(code, llr).message": "all 208 bits",
        "lambda code, llr: decode(code, llr).llr": "not LLRs",
        "lambda code, llr: code.encode(llr[code.information] < 0)": "message bits",
        "lambda code, llr: np.zeros(208)": "message bits",
        "lambda llr: llr < 0": "lambda code, llr",
    },
    "5_3": {
        "lambda m: m[0]": "one block",
        "lambda m: m[0] + m[1]": "twice",
        "lambda m: inv(inv(m).mean(axis=0))": "strengths",
        "lambda m: np.maximum(*m)": "mean of the two",
        "lambda m: m.mean()": "2×2",
        "eye": "lambda m",
    },
    "6_1": {"1, 2": "do add up", "9, 1": "0 to 7", "-1, 1": "0 to 7", "1.5, 1": "not an integer"},
    "6_2": {
        "400, 300": "100 channel uses",
        "801, 600": "200.25 channel uses",
        "800, 601": "1.502",
        "800, 300": "0.75",
        "600, 800": "n first",
    },
    "6_3": {"4": "has only 8", "6": "fewer", "1": "at least", "1000": "far fewer"},
    "7_1": {
        "3360": "no data",
        "2880": "three DMRS",
        "1320": "complex",
        "660": "resource elements",
        "2641": "multiply",
    },
    "7_2": {
        "64": "per cent",
        "0.71": "deliver nothing",
        "0.9": "How many slots",
        "0.75": "all slots",
        "0.69": "of all frames",
        "0.65": "two decimals",
    },
    "7_3": {
        "lambda a, b, s: inv(eye + s * (a + b).T @ (a + b))": "Keep them apart",
        "lambda a, b, s: (inv(eye + s * a.T @ a) + inv(eye + s * b.T @ b)) / 2": "One filter",
        "lambda a, b, s: eye + s * (a.T @ a + b.T @ b)": "inverse",
        "lambda a, b, s: inv(eye + s * (a @ a.T + b @ b.T))": "transposes",
        "lambda a, b, s: inv(eye + s * (a.T @ a + b.T @ b) / 2)": "stack",
        "lambda a, b, s: inv(s * (a.T @ a + b.T @ b))": "stack",
    },
    "8_1": {
        "[2, -3]": "bits of 3.31",
        "[3, 4]": "0.00 bits",
        "[6, -8]": "dividing",
        "[0, 0]": "nothing",
        "[1.1, -1.5]": "not an integer",
    },
    "8_2": {"[5, 3]": "first user", "[2, 2]": "6 and 1", "[-1.2, 3.6]": "not an integer"},
    "8_3": {
        "lambda snr: np.log2(1 + snr) / 2": "one user",
        "lambda snr: np.log2(snr) / 2": "b = 1",
        "lambda snr: np.log2(1 + 2 * snr) / 2": "both users",
        "lambda snr: np.log2(0.5 + snr)": "real channel",
        "lambda snr: np.log(0.5 + snr) / 2": "base 2",
        "lambda db: np.log2(0.5 + 10 ** (db / 10)) / 2": "not dB",
    },
}


def verdict(check, answer):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        eval(f"check({answer})", NAMES | {"check": check})
    return printed.getvalue()


def accepts_the_right(name, check):
    for answer in RIGHT[name]:
        assert verdict(check, answer).startswith("Right"), answer


def refuses_the_wrong(name, check):
    for answer, hint in WRONG[name].items():
        with pytest.raises(AssertionError, match=hint):
            verdict(check, answer)
