from vccm_cmg.core.premises import Premise, Premises


def test_the_weakest_premise_decides_and_every_unproved_one_is_stated():
    premises = Premises(Premise(s, f"it is {s}", s) for s in ("proved", "assumed", "sampled", "failed"))
    assert premises.lines() == [
        "Fails: it is failed",
        "Only sampled: it is sampled",
        "Assumes: it is assumed",
    ]
    assert premises.status == "failed"
    assert premises.without("failed").status == "sampled"
    assert premises.without("failed", "sampled").proved
