"""Every check of the course takes right answers in any form, and has a hint for near misses."""

import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ANSWERS = runpy.run_path(HERE / "course_answers.py")
MODULE = runpy.run_path(HERE.parents[1] / "notebooks" / "course_checks.py")
CHECKS = {name[6:]: check for name, check in MODULE.items() if name.startswith("check_")}
SIMULATING = ("1_3", "4_3", "6_3")
each_check = pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x in SIMULATING)) for x in CHECKS]
)


@each_check
def test_a_check_accepts_right_answers_as_they_are_typed(name):
    ANSWERS["accepts_the_right"](name, CHECKS[name])


@each_check
def test_a_check_refuses_near_misses_with_a_fitting_hint(name):
    ANSWERS["refuses_the_wrong"](name, CHECKS[name])


@each_check
def test_what_is_no_answer_gets_a_hint_and_no_other_error(name):
    numbers = ["np.nan", "[np.inf, 1]", "1e300", "np.ones((3, 3))", "True"]
    for answer in ["None", "...", "'2'", "[]", "{2, 3}", "[1, [2]]", "lambda: 1", *numbers]:
        with pytest.raises(MODULE["NotYet"]):
            ANSWERS["verdict"](CHECKS[name], answer)


def test_jupyter_is_given_the_hint_in_place_of_a_traceback():
    with pytest.raises(AssertionError) as caught:
        CHECKS["3_3"](1.53)
    (line,) = caught.value._render_traceback_()
    assert f"\ncheck_3_3(1.53)\n{line}\n" in (HERE.parents[1] / "docs/course.md").read_text("utf-8")
