import numpy as np
import pytest
from peers import Plain

import vccm_cmg as vc


def random_instant(gains, rng, spread=1.0):
    """A state and a reference whose σ lie in the region, or up to `spread` times its size."""
    plain, x = Plain(gains), np.zeros((2, 8))
    x[:, plain.state] = rng.normal(size=(2, len(plain.state)))
    middle, half = (plain.high + plain.low) / 2, (plain.high - plain.low) / 2
    x[:, plain.schedule] = middle + spread * half * rng.uniform(-1, 1, (2, len(half)))
    ddq = np.zeros(4)
    ddq[plain.moving] = rng.normal(size=3)
    return x[0, :4], x[0, 4:], vc.Reference(q=x[1, :4], dq=x[1, 4:], ddq=ddq, current=rng.normal(size=4))


@pytest.mark.parametrize("mode", ["om1", "om2"])
@pytest.mark.parametrize(
    ("law", "embedding"), [("standard_lpv", "lpv"), ("lpv_vccm", "lpv"), ("npv_vccm", "npv")]
)
def test_each_law_equals_the_papers_formula_also_outside_the_region(mode, law, embedding):
    gains, rng = vc.load_gains(f"{mode}_{embedding}_l2"), np.random.default_rng(0)
    controller, plain = vc.Controller(gains, law), Plain(gains)
    for _ in range(30):
        instant = random_instant(gains, rng, spread=1.5)
        np.testing.assert_allclose(controller.command(*instant), plain.command(law, *instant), atol=1e-10)


@pytest.mark.parametrize("points", [1, 2, 10])
def test_the_proved_rate_holds_on_the_nonlinear_plant_for_any_number_of_path_points(points):
    gains, rng, plant = vc.load_gains("om1_rig"), np.random.default_rng(1), vc.Gyroscope()
    controller, plain, M = vc.Controller(gains, path_points=points), Plain(gains), np.linalg.inv(gains.W)
    for _ in range(100):
        q, dq, reference = random_instant(gains, rng)
        net = (
            plain.Km @ controller.command(q, dq, reference)[:3]
            - ((plant.coriolis(q, dq) + plain.Fv) @ dq)[:3]
        )
        ddq = np.linalg.solve(plant.inertia(q)[:3, :3], net)
        error = np.r_[q - reference.q, dq - reference.dq][plain.state]
        change = np.r_[error[3:], ddq - reference.ddq[:3]]
        assert error @ M @ change <= -gains.certificate.rate * (error @ M @ error)
        # The argument of docs/proof.md: the error obeys the mean of the closed loops at the path's points.
        path = [
            np.r_[q[1:3], (reference.dq + (k + 0.5) / points * (dq - reference.dq))[:3]]
            for k in range(points)
        ]
        loops = [plain.matrices(s)[0] + plain.matrices(s)[1] @ gains.K(s) for s in path]
        np.testing.assert_allclose(change, np.mean(loops, axis=0) @ error, atol=1e-9)


def test_k_has_the_fixed_shapes_and_is_clamped_at_the_edge():
    om1, om2 = vc.load_gains("om1_npv_l2"), vc.load_gains("om2_npv_l2")
    assert om1.K([0, 0, 45, 0, 0]).shape == (3, 5)
    np.testing.assert_array_equal(om2.K([5, 0, -9, 9]), om2.feedback.schedule.table[-1, 0, 0, -1])
    with pytest.raises(vc.InputError, match=r"sigma \(q2, dq1, dq2, dq4\) must be 4 numbers"):
        om2.K([0, 0, 45, 0, 0])


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda g: vc.Controller(g, "pid"), "unknown controller 'pid'"),
        (lambda g: vc.Controller(g, "lpv_vccm"), "needs gains for the lpv embedding"),
        (lambda g: vc.Controller(g.W), "expected a path or the name of one of the shipped gains"),
        (lambda g: vc.Controller(g, path_points=0), "path_points"),
        (lambda g: vc.Controller(g, period=-1), "period"),
        (lambda g: vc.Controller(g).command([0] * 4, [np.inf] * 4, vc.Reference()), "dq must be finite"),
        (lambda g: vc.Controller(g).command([0] * 4, [0] * 4, None), "must be a Reference"),
        (lambda g: vc.Reference(q=[0, 1]), "reference's q must be 4 numbers"),
        (lambda g: vc.Reference(ddq=[np.nan] * 4), "reference's ddq must be finite"),
    ],
)
def test_bad_arguments_are_named(call, text):
    with pytest.raises(vc.InputError, match=text):
        call(vc.load_gains("om1_rig"))


def test_a_name_or_a_path_serves_wherever_gains_are_asked_for(tmp_path):
    gains, state = vc.load_gains("om2_npv_l2"), ([0, 0, 0, 0.1], [45, 0, 0, 0], vc.Reference())
    gains.save(tmp_path / "mine.json")
    for source in ("om2_npv_l2", tmp_path / "mine.json"):
        assert vc.certify(source) == vc.certify(gains)
        assert vc.performance(source) == vc.performance(gains)
        assert (vc.Controller(source).command(*state) == vc.Controller(gains).command(*state)).all()
