import re

import pytest

import vccm_cmg as vc

DESIGN = {"mode": "om2", "objective": "rate", "current_limit": {"current": 1, "error": {"q4": 0.2, "dq1": 2}}}


def test_an_infeasible_design_names_the_rate_that_max_finds():
    gains = vc.synthesize({**DESIGN, "rate": "MAX"})
    assert gains.rate >= gains.design.rate > 0.1
    with pytest.raises(vc.InfeasibleError, match="the best feasible rate is") as error:
        vc.synthesize({**DESIGN, "rate": 1.05 * gains.design.rate})
    named = float(re.search(r"rate is ([\d.]+);", str(error.value))[1])
    assert named == pytest.approx(gains.design.rate, rel=0.03)


@pytest.mark.parametrize(
    ("rate", "message"), [("max", "nothing else bounds"), (-1, "greater than 0"), ("most", "rate: ")]
)
def test_a_rate_without_meaning_is_refused(rate, message):
    with pytest.raises(vc.InputError, match=message):
        vc.synthesize({"mode": "om2", "objective": "rate", "rate": rate})
