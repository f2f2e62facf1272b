"""A `^` written for a power, as in R and MATLAB."""

import numpy as np
import pytest

import paretofish as pf


def of_a_state(state, control, p, out):
    out.y = state.x ^ 2


def of_parameters(state, control, p, out):
    out.y = control.u * (p.a ^ p.a)


def of_two_values(state, control, p, out):
    out.y = state.x ^ p.a


def of_numbers(state, control, p, out):
    out.y = control.u * (10 ^ 6)


def of_a_fraction(state, control, p, out):
    out.y = np.ones(2).sum() ^ 0.5


def of_an_age(state, control, p, out):
    out.y = sum(age ^ 2 for age in range(3))


def of_a_flag(state, control, p, out):
    out.y = sum(flag ^ 1 for flag in (0, 1, 1))


def of_truths(state, control, p, out):
    out.y = (state.x > 1) ^ (control.u > 1)


def simulated(step):
    model = pf.Model(step, state={"x": 2}, controls={"u": (0, 1)}, series={"y": ""}, parameters={"a": 2})
    return pf.simulate(pf.Scenario(model, years=1), {"u": 0.5})["y"].item()


@pytest.mark.parametrize(
    "step", [of_a_state, of_parameters, of_two_values, of_numbers, of_a_fraction, of_an_age]
)
def test_a_caret_is_told_of_the_power(step):
    line = step.__code__.co_firstlineno + 1
    with pytest.raises(pf.InputError, match=rf"line {line}: `\^` is not a power in Python. Write \*\*"):
        simulated(step)


def test_a_caret_that_may_be_meant():
    assert simulated(of_a_flag) == 1
    assert simulated(of_truths) == 1
    with pytest.raises(pf.InputError, match="not a power"):
        pf.load("food-web/rules", controls={"herring_f": pf.Rule(lambda seen, p: seen.seals ^ p.seal_count)})
