"""The checkers take a right answer in any ordinary form, and say what kind of slip is a slip."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from kvalib.notebooks.support.marking import CORRECT, Choice, Function, Number

METHOD = "Think again."


def asking(right, **options):
    return Number(lambda: right, {}, METHOD, **options)


AMOUNT, LOSS, DECIMAL = asking(2_718_282), asking(-500 / 3), asking(0.08283)
PER_CENT, POINTS, PAIR = asking(8.283, unit="%"), asking(559.2, unit="bp"), asking([-2625, 13.42])
SQUARE = Function(lambda x: x**2, {"Not twice.": lambda x: 2 * x}, METHOD, [(3.0,), (0.7,)])

RIGHT = [
    (AMOUNT, [2_720_000, "2,720,000", (2, 720, 0), (2, 718, 281.8), "2.72m", "£2.72 million"]),
    (AMOUNT, ["2 720 000", "2720k", "2.72e6", " 2_718_282 ", Decimal("2.72e6")]),
    (LOSS, [-167, -166.7, -166.6, "−167", "– 166.67", "-500/3", Fraction(-500, 3), -167 + 0j]),
    (LOSS, [[-167], np.array([-167.0]), np.array([[-167]]), pd.Series([-167], ["today"])]),
    (LOSS, [pd.DataFrame({"xva": [-167]}), sp.Rational(-500, 3), np.float32(-167)]),
    (DECIMAL, [0.0828, ".0828", "8.28%", "8.28 per cent", "828bp"]),
    (PER_CENT, [8.28, "8.28", "8.28%", "8.28 %", "828 bps"]),
    (POINTS, [559, "559bp", "559 basis points", "5.59%"]),
    (PAIR, [(-2625, 13.4), [-2620, 13.4], [-2630, 13.4], [-2, 625, 13.4], "[−2,625, 13.4]"]),
    (PAIR, ["-2625 13.4", "-2625,13.4", ["-2.625k", 13.4], [np.array([-2625]), 13.4]]),
    (PAIR, [np.array([[-2625], [13.4]]), pd.Series({"estimate": -2625, "noise": 13.4})]),
    (asking(-200_774), [(-200, 774), (-201, 0), "-$200,774"]),
    (asking(-9733, figures=2), [-9751, -9800]),  # A mesh's answer, and its rounding.
    (asking(24, figures=0), [24, 24.0, "24", [24]]),
    (asking([0, 1.5]), [[0, 1.5], [1e-15, 1.5]]),
    (Choice("c", {}, METHOD), ["c", " C ", "(c)", "c.", ["c"]]),
    (SQUARE, [lambda x: x * x, lambda x: np.array([x * x]), lambda x: pd.Series([x * x])]),
]
WRONG = [
    (LOSS, [-166, -166.0, "-166", -168], "last digit"),
    (asking(5.6), [5.59, 5.61], "last digit"),
    (LOSS, [-170], "as far as it goes, but give three significant figures"),
    (asking(0.374, figures=2), [0.4], "give two significant figures"),
    (PAIR, [[-2625, 13], [-2600, 13]], "as far as it goes"),
    (LOSS, [167], "sign"),
    (DECIMAL, [8.28, "0.0828%", "8.28bp"], "power of ten"),
    (PER_CENT, [0.0828, "0.0828%", "8.28bp"], "power of ten"),
    (POINTS, ["559%", 0.0559], "power of ten"),
    (AMOUNT, ["2.72k", (2, 720)], "power of ten"),
    (PAIR, [[13.4, -2625]], "order"),
    (PAIR, [[-2625, 20]], f"1 of the 2 numbers right. {METHOD}"),
    (PAIR, [-2625, [-2625]], "asks for two numbers, and got one number"),
    (PER_CENT, [(8, 28), "8,28", [8.28, 8.28]], "asks for one number, and got two numbers"),
    (LOSS, [np.full(601, -167)], "got 601 numbers"),
    (LOSS, ["", "lots", "-167 apples", "-1.6.7", [], {"a": -167}, len, -167 + 1j], "not be read"),
    (PAIR, [[-2625, None]], "not be read"),
    (LOSS, [np.nan, -np.inf], "not a finite number"),
    (LOSS, [-150, -200, 0], METHOD),
    (asking(24, figures=0), [23, 24.4, 20], METHOD),
    (Choice("c", {}, METHOD), ["cd", ["c", "d"]], METHOD),
    (SQUARE, [lambda x: [x * x, 0]], "should return one number, not two numbers"),
    (SQUARE, [lambda x: x * x if x > 1 else None], "did not return a number"),
    (SQUARE, [lambda x: 1.0002 * x * x], "close, but not to six significant figures"),
    (SQUARE, [lambda x: np.array([2 * x])], "Not twice."),
    (SQUARE, [lambda x: x**3, lambda x: np.nan], METHOD),
]


@pytest.mark.parametrize(("exercise", "answers"), RIGHT)
def test_a_right_answer_is_taken_in_any_ordinary_form(exercise, answers):
    assert [exercise.verdict(answer) for answer in answers] == [CORRECT] * len(answers)


@pytest.mark.parametrize(("exercise", "answers", "words"), WRONG)
def test_a_wrong_answer_is_told_what_kind_of_wrong_it_is(exercise, answers, words):
    for answer in answers:
        verdict = exercise.verdict(answer)
        assert verdict.startswith("Not quite. ") and words in verdict, answer
        assert (METHOD in verdict) == (METHOD in words)


def test_commas_typed_straight_into_the_call(capsys):
    AMOUNT.check(2, 720, 000)
    PAIR.check(-2625, 13.4)
    assert capsys.readouterr().out.split() == [CORRECT, CORRECT]


@pytest.mark.parametrize(("words", "scale"), [("in per cent", 100), ("in basis points", 10_000)])
def test_a_hint_that_names_the_unit_sets_it(words, scale):
    exercise = Number(lambda: 0.0559 * scale, {f"Answer {words}.": lambda: 0.0559}, METHOD)
    assert exercise.verdict("5.59%") == exercise.verdict("559bp") == CORRECT
    assert exercise.verdict(0.0559) == f"Not quite. Answer {words}."


def test_a_known_mistake_is_recognised_in_any_form_and_comes_before_a_slip():
    exercise = Number(lambda: 0.0925, {"Known.": lambda: -0.0925}, METHOD, 3)
    assert exercise.verdict("−9.25%") == "Not quite. Known."


def test_rounding_is_always_right_and_two_units_off_never_is():
    rng = np.random.default_rng(0)
    for _ in range(300):
        figures, power = int(rng.integers(2, 6)), int(rng.integers(-6, 9))
        right = rng.choice([-1, 1]) * rng.uniform(1, 10) * 10.0**power
        exercise, unit = asking(right, figures=figures), 10.0 ** (power + 1 - figures)
        written = f"{right:.{figures}g}", f"{right:,.12f}", f"{100 * right:.{figures}g}%"
        assert {exercise.verdict(text) for text in written} == {CORRECT}
        assert exercise.verdict(right - 2 * unit * np.sign(right)) != CORRECT
