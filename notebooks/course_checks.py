"""The checks of the course's exercises. Keep this file beside the notebooks.

`check_2_3` belongs to lesson 2, exercise 3. Each check makes its own data, so nothing that happens
in a notebook can change its verdict. Reading on gives the answers away.
"""

import inspect
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import ifphy
from ifphy import channels, codes, lattice, receivers, theory

ROUNDING = 0.0051  # of a number that was typed with two decimals


class NotYet(AssertionError):
    """A wrong answer, with a hint."""

    def _render_traceback_(self) -> list[str]:
        """Jupyter shows this in place of a traceback, which would quote the right answer."""
        return [f"Not yet: {self}"]


def need(condition: Any, hint: str) -> None:
    if not condition:
        raise NotYet(hint)


def array(answer: Any, shape: tuple[int, ...], what: str, kind: type = float) -> np.ndarray:
    """Read a number, list, tuple or array. Axes of length 1 do not matter."""
    try:
        entries = np.asarray(answer).squeeze()
        need(entries.dtype.kind != "U", f"give {what}, without quotes.")
        values = entries.astype(complex)
    except TypeError, ValueError:
        raise NotYet(f"give {what}, as a plain number or in lists of equal length.") from None
    need(values.shape == shape, f"give {what}; yours has the shape {values.shape}.")
    need(np.isfinite(values).all(), f"give {what}; yours holds nan, inf or None.")
    need(kind is complex or not values.imag.any(), f"give {what}, without an imaginary part.")
    return values if kind is complex else values.real


def number(answer: Any) -> float:
    return float(array(answer, (), "one number"))


def integers(answer: Any, shape: tuple[int, ...], what: str) -> np.ndarray:
    """3.0 counts as an integer, and so does the 2.9999999999999996 that a computation leaves."""
    values = array(answer, shape, what)
    for x in values.flat:
        need(abs(x - round(x)) < 1e-6, f"{x:.7g} is not an integer.")
        need(abs(x) < 1e6, f"{x:g} is far larger than it need be.")
    return np.rint(values).astype(int)


def count(answer: Any) -> int:
    return int(integers(answer, (), "one whole number"))


def call(function: Any, **arguments: Any) -> Any:
    """Call an answer with copies of the arguments, in their order, since it may alter them."""
    hint = f"give a function such as lambda {', '.join(arguments)}: ..."
    need(callable(function), hint)
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise NotYet(hint) from None
    except ValueError:
        pass  # some built-in functions have no signature
    result = function(*(x.copy() if isinstance(x, np.ndarray) else x for x in arguments.values()))
    need(result is not None, "your function gives None. Does it lack a return?")
    return result


def compare(answer: Any, right: Any, room: float, slips: dict[str, Any], otherwise: str) -> None:
    """Accept what is near `right`. Else give the hint of the slip that explains the answer."""
    if not np.allclose(answer, right, rtol=0, atol=room):
        fitting = (hint for hint, x in slips.items() if np.allclose(answer, x, rtol=0, atol=room))
        raise NotYet(next(fitting, otherwise))


def error_covariance(h: Any, snr_db: float) -> np.ndarray:
    """M, of one channel or of each in a stack."""
    h = np.array(h, float)
    return np.linalg.inv(np.eye(h.shape[-1]) + 10 ** (snr_db / 10) * h.mT @ h)


def determinant(a: np.ndarray) -> int:
    return int(a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0])


# Lesson 1. A check with `*` takes its numbers or rows in one list, or one by one.


def check_1_1(gain: Callable[[float], float]) -> None:
    """Give the noise gain as a function of e."""
    for e in (0.5, 0.1, 1.0, 3.0):
        yours, right = number(call(gain, e=e)), 1 + 1 / e**2
        slips = {
            "that is the second stream's gain. The first row of the inverse has two entries.": (
                1 / e**2
            ),
            "that is the row's length. A variance grows by its square.": np.sqrt(right),
            "give the gain as a factor, not in dB.": 10 * np.log10(right),
        }
        hint = f"e = {e} should give {right:.2f}, not {yours:.2f}. Write down the inverse of H."
        compare(yours, right, ROUNDING, slips, hint)
    print("Right.")


def check_1_2(*matrix: Any) -> None:
    """Give the channel, row by row."""
    h = array(matrix, (2, 2), "a 2×2 matrix", complex)
    need(np.abs(h).min() > ROUNDING, "an entry is zero.")
    lengths = np.linalg.norm(h, axis=0)
    hint = f"the columns need length 1, and have {lengths[0]:.2f} and {lengths[1]:.2f}."
    need(np.abs(lengths - 1).max() < 0.015, hint)
    cosine = min(abs(np.vdot(*(h / lengths).T)), 1)
    angle = np.degrees(np.arccos(cosine))
    need(cosine < 0.015, f"the columns meet at {angle:.0f}°, so ZF amplifies the noise.")
    print("Right.")


def check_1_3(antennas: int) -> None:
    """Give the number of receive antennas."""
    rx = count(antennas)
    need(rx >= 2, "ZF needs at least one receive antenna for each stream.")
    need(rx == 3, f"ZF then has the diversity {rx - 1}. Which slope did IF have in the plot?")
    channel = channels.Rayleigh(tx=2, rx=rx, complex=True)
    curve = ifphy.outage(channel, ["zf"], [14, 24], rate=2, workers=1).column("zf", "outage")
    slope = np.log10(curve[0] / curve[1])
    print(f"Right. From 14 to 24 dB the slope is {slope:.1f}, on its way to 2.")


# Lesson 2


def check_2_1(*matrix: Any) -> None:
    """Give A, row by row."""
    a, h = integers(matrix, (2, 2), "a 2×2 matrix of integers"), [[0.7, 1.3], [0.8, 1.5]]
    need(determinant(a), "the rows are dependent, so together they say no more than one.")
    m = error_covariance(h, 40)
    yours, turned, best = (
        np.sort(np.diag(rows @ m @ rows.T)) for rows in (a, a.T, theory.choose_a("if", h, 40))
    )
    if not np.allclose(yours, best):
        need(not np.allclose(turned, best), "transpose it: the combinations are the rows of A.")
        rate, most = np.maximum(-np.log2([yours[1], best[1]]) / 2, 0)
        need(np.isclose(rate, most), f"this gives {rate:.2f} bits of {most:.2f}. Is M for 40 dB?")
        raise NotYet("the noisier row is right, but the other is not the shortest.")
    print("Right.")


def check_2_2(rates: Callable[[np.ndarray, np.ndarray], Any]) -> None:
    """Give the two rates as a function of A and M."""
    cases = [
        ([[1.0, 1.4], [0.9, 1.6]], 20, [[1, 1], [1, 2]]),
        ([[1.0, 1.4], [0.9, 1.6]], 20, [[2, 3], [1, 2]]),
        ([[1.2, -0.4], [0.5, 0.9]], 25, [[1, 0], [0, 1]]),
        ([[1.0, 0.8], [1.1, -0.7]], 30, [[1, 1], [1, -1]]),
    ]
    for h, snr_db, rows in cases:
        a, m = np.array(rows), error_covariance(h, snr_db)
        yours = array(call(rates, a=a, m=m), (2,), "a function that returns two rates")
        right = theory.stream_rates("sif", h, snr_db, a)
        slips = {
            "that is plain IF. Under SIF, the first row's noise predicts a part of the second's.": (
                -np.log2(np.diag(a @ m @ a.T)) / 2
            ),
            "these are twice the rates. Is it a variance or a length in your logarithm?": (
                2 * right
            ),
            "these are half the rates. The Cholesky factor holds lengths, not variances.": (
                right / 2
            ),
            "take logarithms to base 2.": right * np.log(2),
            "the sign is wrong: less noise allows a higher rate.": -right,
            "give the first row's rate first.": right[::-1],
        }
        hint = (
            f"for A = {rows} and one of the check's own M, the rates are {right.round(2)}, not "
            f"{yours.round(2)}. Use the function's arguments, not the notebook's variables."
        )
        compare(yours, right, ROUNDING, slips, hint)
    print("Right.")


def check_2_3(t: float) -> None:
    """Give the second entry of the channel."""
    t = number(t)
    need(0 < t < 1, "t must lie between 0 and 1.")
    rate = theory.rate("if", [[1, t]], 30)
    need(rate > 2.4, f"this gives {rate:.3f} bits. Is t close to a simple fraction?")
    print(f"Right: {rate:.2f} bits.")


# Lesson 3


def check_3_1(*row: Any) -> None:
    """Give the row a."""
    a, p = array(row, (2,), "a row of two numbers"), 5
    need(not np.isclose(a[:, None], [0, 1, -1]).any(), "avoid 0, 1 and -1.")
    c, d = np.random.default_rng(0).integers(p, size=(2, 2, 1000))
    r = a @ ((c + d) % p) - a @ d  # without noise, the scale and the centring cancel
    wrong = np.abs((r - a @ c + p / 2) % p - p / 2) > 1e-6
    hint = f"{wrong.mean():.0%} of the symbols are wrong. What becomes of the transmitters' modulo?"
    need(not wrong.any(), hint)
    print("Right.")


def check_3_2(llr: float) -> None:
    """Give the LLR."""
    right = float(receivers.mod_llrs([3.3], 0.1, nearest=True)[0])
    slips = {
        "the size is right. But the LLR is positive if 0 is more likely.": -right,
        "the exponent has 2v in its denominator, and v is the variance.": 2 * right,
        "that is the ratio of the likelihoods. Take its logarithm.": np.exp(right),
        "take the natural logarithm.": right / np.log(2),
    }
    hint = "how far is 3.3 from the nearest even number, and from the nearest odd one?"
    compare(number(llr), right, ROUNDING, slips, hint)
    print("Right.")


def check_3_3(bits: float) -> None:
    """Give the loss in bits per real symbol."""
    right = np.log2(2 * np.pi * np.e / 12) / 2
    slips = {
        "that is the loss in dB. Give it in bits.": 20 * np.log10(2) * right,
        "take logarithms to base 2.": right * np.log(2),
        "that is for a complex symbol. Did you drop the ½?": 2 * right,
        "give the loss as a positive number.": -right,
    }
    hint = "an interval of length L has the power L²/12. Give two decimals or more."
    compare(number(bits), right, 0.006, slips, hint)  # 0.255 may be rounded either way
    print("Right.")


# Lesson 4


def check_4_1(*matrix: Any) -> None:
    """Give A, row by row."""
    a, p = integers(matrix, (2, 2), "a 2×2 matrix of integers"), 7
    need(a.all(), "an entry is zero.")
    need(determinant(a), "the determinant is 0, so it has no inverse over the real numbers.")
    pairs = np.indices((p, p)).reshape(2, -1)
    different = np.unique(a @ pairs % p, axis=1).shape[1]
    hint = f"all pairs of symbols can be told apart: {determinant(a)} has an inverse modulo {p}."
    need(different < p**2, hint)
    results = "1 result" if different == 1 else f"{different} results"
    print(f"Right: {p**2} pairs of symbols give only {results}.")


def check_4_2(wrong: int) -> None:
    """Give the number of wrong symbols."""
    error = lattice.inverse_mod([[1, 2], [2, 3]], 7) @ [1, 0] % 7
    hint = "multiply the error, the column (1, 0), by the inverse of A modulo 7."
    need(count(wrong) == np.count_nonzero(error), hint)
    print("Right.")


def check_4_3(hard_llrs: Callable[[np.ndarray, np.ndarray], Any]) -> None:
    """Give the LLRs as a function of r and the variances."""
    # The lesson's own frames again, so that the count can be set beside that of soft decisions.
    rng, p, snr_db = np.random.default_rng(4), 7, 15
    code, spacing = codes.ldpc(240, 120, p=p), np.sqrt(12 / (p**2 - 1))
    messages = rng.integers(p, size=(200, 2, code.k))
    dither = rng.integers(p, size=(200, 2, code.n))
    x = spacing * ((code.encode(messages) + dither) % p - (p - 1) / 2)
    h, a, snr = np.array([[1.0, 1.4], [0.9, 1.6]]), np.array([[-1, -2], [2, 3]]), 10**1.5
    y, m = h @ x + rng.standard_normal(x.shape) / np.sqrt(snr), error_covariance(h, snr_db)
    r = (snr * a @ m @ h.T @ y / spacing + a @ ((p - 1) / 2 - dither)) % p
    variance = np.diag(a @ m @ a.T) / spacing**2

    def expected(variance: np.ndarray) -> np.ndarray:
        return receivers.mod_llrs(np.rint(r), np.tile(variance[:, None], (200, 1, 1)), p)

    what = f"a function that returns {p} LLRs for each sample"
    hard = array(call(hard_llrs, r=r, variance=variance), (*r.shape, p), what)
    hard -= hard[..., :1]  # only their differences matter
    hint = "these favour the wrong symbols. Round to the nearest integer."
    need(np.mean(hard.argmin(axis=-1) == np.rint(r) % p) > 0.999, hint)
    zeros = hard[:, 0][np.rint(r[:, 0]) == 0]
    need(np.ptp(zeros, axis=0).max() < 0.01, "this still uses the fractions of r. Round it first.")
    slips = {"these are too sure of themselves. Add 1/12 to the variance.": expected(variance)}
    hint = "the symbols are right, but not their weights. The variance should grow by just 1/12."
    compare(hard, expected(variance + 1 / 12), 0.2, slips, hint)
    found = codes.BeliefPropagation().decode(code, hard).message
    print("Right. Frames lost:", (found != a @ messages % p).any(axis=(1, 2)).sum())


# Lesson 5


def check_5_1(length: int) -> None:
    """Give the length of the message, in bits."""
    k, block = count(length), np.arange(240) // 60
    need(k <= 120, "diversity 3 must survive the loss of two blocks. How many bits are left then?")
    need(k >= 120, "a longer message can survive too. How many blocks may be lost?")
    code = codes.root_ldpc(240, k=k, blocks=4)
    pairs = list(itertools.combinations(range(4), 2))
    llr = np.array([np.where(np.isin(block, two), 0, 20.0) for two in pairs])
    known = codes.BeliefPropagation().decode(code, llr).llr[:, code.information] > 1
    print(f"Right. A root code survives {known.all(axis=1).sum()} of the {len(pairs)} losses.")


def check_5_2(whole_word: Callable[[codes.Code, np.ndarray], Any]) -> None:
    """Give the codeword as a function of the code and the LLRs."""
    code, rng = codes.root_ldpc(208, blocks=2), np.random.default_rng(0)
    for word in code.encode(rng.integers(2, size=(3, code.k))):
        llr = np.where(np.arange(code.n) < code.n // 2, 0, 20.0 - 40.0 * word)
        what = f"a function that returns all {code.n} bits"
        bits = array(call(whole_word, code=code, llr=llr), (code.n,), what)
        need(np.isin(bits, [0, 1]).all(), "return bits, 0 and 1, not LLRs or signs.")
        wrong = bits != word
        lost = wrong[code.information].sum()
        need(not lost, f"{lost} message bits are wrong. Let the decoder find them first.")
        need(not wrong.any(), f"{wrong.sum()} parity bits are wrong. What made them at first?")
    print("Right.")


def check_5_3(matrix: Callable[[np.ndarray], Any]) -> None:
    """Give the matrix as a function of the two blocks' M."""
    for h in np.random.default_rng(5).standard_normal((3, 2, 2, 2)):
        m = error_covariance(h, 5)
        yours = array(call(matrix, m=m), (2, 2), "a function that returns a 2×2 matrix")
        slips = {
            "that is one block alone, but a row meets the noise of both.": m[0],
            "that has the right shortest vectors, but twice the noise.": m.sum(axis=0),
            "that averages the channels' strengths. AM averages their noises.": (
                np.linalg.inv(np.linalg.inv(m).mean(axis=0))
            ),
        }
        hint = "write the mean of the two noises a Mᵢ aᵀ as a (...) aᵀ, from the argument alone."
        compare(yours, m.mean(axis=0), ROUNDING, slips, hint)
    print("Right.")


# Lesson 6


def check_6_1(*levels: Any) -> None:
    """Give the two levels."""
    i, j = integers(levels, (2,), "two levels")
    need(0 <= i < 8 and 0 <= j < 8, "the levels are numbered 0 to 7.")
    first, second, total = (x ^ x >> 1 for x in (i, j, (i + j) % 8))
    hint = f"the labels are {first:03b} and {second:03b}, and their sum's is {total:03b}"
    need((first + second - total) % 2, f"{hint}, so the lowest bits do add up.")
    print("Right.")


def check_6_2(*sizes: Any) -> None:
    """Give n and k."""
    n, k = integers(sizes, (2,), "two numbers, n and k")
    need(n > k, "give n first. The codeword is longer than the message.")
    need(n == 800, f"{n} bits fill {n / 4:g} channel uses, each with two axes of 2 bits.")
    need(k == 600, f"that is {k / 400:.4g} message bits per real dimension.")
    print("Right.")


def check_6_3(antennas: int) -> None:
    """Give the number of receive antennas."""

    def share(rx: int) -> float:
        pair = np.random.default_rng(0).normal(0, np.sqrt(0.5), (2, 10_000, 1, rx, 2))
        h = channels.real_equivalent(pair[0] + 1j * pair[1])
        mmse, forcing = (np.quantile(theory.rate(s, h, 20), 0.01) for s in ("mmse", "if"))
        return mmse / forcing

    rx = count(antennas)
    need(rx >= 2, "count all receive antennas: at least one for each stream.")
    need(rx <= 16, "far fewer will do.")
    need((own := share(rx)) >= 0.9, f"with {rx} antennas, MMSE has only {own:.0%} of IF's rate.")
    need(share(rx - 1) < 0.9, "fewer will do.")
    print("Right.")


# Lesson 7


def check_7_1(bits: int) -> None:
    """Give the number of coded bits."""
    subcarriers = 5 * 12
    slips = {
        "the DMRS symbols carry no data.": subcarriers * 14 * 4,
        "this slot has three DMRS symbols, not two.": subcarriers * 12 * 4,
        "a resource element is complex, with 2 bits on each axis.": subcarriers * 11 * 2,
        "those are the resource elements. How many bits does each hold?": subcarriers * 11,
    }
    hint = "multiply the subcarriers, the symbols with data, and the bits of a 16-QAM point."
    compare(count(bits), subcarriers * 11 * 4, 0, slips, hint)
    print("Right.")


def check_7_2(share: float) -> None:
    """Give the share, such as 0.5 for 50 %."""
    right = 0.9 / 1.4
    slips = {
        "give it as a share of 1, not in per cent.": 100 * right,
        "the frames that fail twice use two slots, and deliver nothing.": 1 / 1.4,
        "that is the share of frames that arrive. How many slots does a frame take?": 0.9,
        "that is the mean of each frame's own goodput. Divide all bits by all slots.": 0.75,
        "the 10 % are a share of all frames, not of the repeated ones.": 0.96 / 1.4,
    }
    yours = number(share)
    hint = "of 100 frames, how many arrive, and how many slots do all take? Give two decimals."
    compare(yours, right, ROUNDING * (100 if yours > 1.5 else 1), slips, hint)
    print("Right.")


def check_7_3(matrix: Callable[[np.ndarray, np.ndarray, float], Any]) -> None:
    """Give M as a function of the two channels and the SNR."""
    for snr_db, (h1, h2) in enumerate(np.random.default_rng(7).standard_normal((3, 2, 2, 2)), 2):
        answer = call(matrix, h1=h1, h2=h2, snr=10 ** (snr_db / 10))
        yours = array(answer, (2, 2), "a function that returns a 2×2 matrix")
        right = error_covariance(np.vstack([h1, h2]), snr_db)
        slips = {
            "that adds the two rounds' samples. Keep them apart, as if from more antennas.": (
                error_covariance(h1 + h2, snr_db)
            ),
            "that averages two separate filters' noise. One filter can use both rounds.": (
                error_covariance([h1, h2], snr_db).mean(axis=0)
            ),
            "that is the inverse of M.": np.linalg.inv(right),
            "the transposes are on the wrong side.": error_covariance([*h1.T, *h2.T], snr_db),
        }
        hint = "stack the two channels into one with four rows. The SNR is a factor, not in dB."
        compare(yours, right, ROUNDING, slips, hint)
    print("Right.")


# Lesson 8


def check_8_1(*row: Any) -> None:
    """Give the row a."""
    a, h = integers(row, (2,), "a row of two integers"), [[1.1, -1.5]]
    need(a.any(), "the row (0, 0) says nothing about the messages.")
    need(np.gcd(*a) == 1, f"dividing the row by {np.gcd(*a)} leaves less noise.")
    rate = max(-np.log2(a @ error_covariance(h, 30) @ a) / 2, 0)
    best = theory.computation_rate(h, 30)
    hint = f"this gives {rate:.2f} bits of {best:.2f}. Which small row points most nearly along h?"
    need(np.isclose(rate, best), hint)
    print(f"Right: {rate:.2f} bits.")


def check_8_2(*symbols: Any) -> None:
    """Give the two users' symbols."""
    w, a, u = integers(symbols, (2,), "two symbols"), np.array([[1, 2], [3, 1]]), [6, 0]
    need((a @ w[::-1] % 7 != u).any(), "give the first user's symbol first.")
    gives = a @ w % 7
    need((gives == u).all(), f"the relays would forward {gives[0]} and {gives[1]}, not 6 and 0.")
    print("Right.")


def check_8_3(rate: Callable[[float], float]) -> None:
    """Give the rate as a function of the SNR."""
    for snr in (2.0, 1.0, 10.0, 100.0):
        yours = number(call(rate, snr=snr))
        right = float(theory.computation_rate([1, 1], 10 * np.log10(snr)))
        slips = {
            "that is the capacity of one user alone. The sum gets a little less.": (
                np.log2(1 + snr) / 2
            ),
            "that is for the filter b = 1. A slightly smaller b does better.": np.log2(snr) / 2,
            "that is the capacity of both users together.": np.log2(1 + 2 * snr) / 2,
            "a real channel has a ½ before the logarithm.": 2 * right,
            "take logarithms to base 2.": right * np.log(2),
        }
        hint = f"SNR = {snr:g} (a factor, not dB) should give {right:.2f} bits, not {yours:.2f}."
        compare(yours, right, ROUNDING, slips, hint)
    print("Right.")
