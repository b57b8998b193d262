"""The check of the sampled loop finds narrow spots, blames the right cause, and says only what it saw."""

import re

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

from vccm_cmg import InfeasibleError, vccm
from vccm_cmg.plants.equations.export.header import plant_stability
from vccm_cmg.plants.equations.export.laws import plant_law
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops

a, b, c, d, u, w = sp.symbols("a b c d u w")
BOX = {a: (-2, 2), b: (-3, 3)}


def true_growth(gains, x_ref, u_ref, A, B, period, law="vccm"):
    """Of the sampled loop at a set-point: A and B by hand, and the running law's slope by differences."""
    controller, n = vccm.Controller(gains, period=period, law=law), len(x_ref)
    ahead, behind = (
        np.array([controller.command(x_ref + nudge, x_ref, u_ref) for nudge in size * np.eye(n)])
        for size in (1e-8, -1e-8)
    )
    held = expm(period * np.vstack([np.hstack([A, B]), np.zeros((len(u_ref), n + len(u_ref)))]))[:n]
    step = held @ np.vstack([np.eye(n), (ahead - behind).T / 2e-8])
    return np.log(np.abs(np.linalg.eigvals(step)).max()) / period


def said_growth(text):
    return float(re.search(r"errors grow at (\S+)/s", text)[1])


def test_a_set_point_on_a_steep_term_is_tried_and_sampling_is_not_blamed():
    kick = 25 * (a + 0.83) * sp.exp(-(((a + 0.83) / 3e-4) ** 2))
    plant = vccm.Plant([a, b], [u], [b + kick, u], BOX)
    gains = vccm.synthesize(plant, rate=1, certified=False, basis=[])
    true = true_growth(gains, [-0.83, 0], [0], [[25, 1], [0, 0]], [[0], [1]], 0.002)
    _, [warning] = plant_stability(gains, plant_law(gains, "vccm", 0.002))
    assert said_growth(warning) == pytest.approx(true, rel=0.01)
    assert re.search(r"in continuous time too.*near a = -0\.83,.*not the cause.*certified: true", warning)


ACROSS, ALONG = (a + 1.3) / 0.002, (b - 0.7) / 0.002


@pytest.mark.parametrize(
    "bump",
    [
        sp.exp(-(ACROSS**2)) * sp.exp(-(ALONG**2)),
        sp.exp(-((ACROSS + ALONG) ** 2) - (ACROSS - ALONG) ** 2 / 400),
        (1 + ACROSS**2 + ALONG**2) ** -2,
        (1 - sp.tanh(ACROSS + ALONG) ** 2) * (1 - sp.tanh(ACROSS + ALONG / 2) ** 2),
    ],
    ids=["product", "slanted", "rational", "crossing"],
)
def test_a_steep_spot_in_two_states_is_found(bump):
    region = {**BOX, c: (-1, 1), d: (-1, 1)}
    plant = vccm.Plant([a, b, c, d], [u, w], [c, d, 300 * (a + 1.3) * bump + u, w], region)
    gains = vccm.synthesize(plant, rate=0.3, certified=False)
    A = np.eye(4, k=2)
    A[2, 0] = 300
    true = true_growth(gains, [-1.3, 0.7, 0, 0], [0, 0], A, np.eye(4, 2, k=-2), 0.03)
    assert said_growth(FrozenLoops(gains).instability(0.03)) >= 0.99 * true > 0


def test_a_coarse_table_is_blamed_for_its_own_instability():
    plant = vccm.Plant([a, b], [u], [b, 40 * sp.sin(sp.pi * a) ** 3 + u], BOX)  # flat at both grid points
    options = {"rate": 1, "certified": False, "grid": 2}
    with pytest.raises(InfeasibleError, match=r"not the cause.*finer grid") as refusal:
        vccm.synthesize(plant, period=1e-4, **options)
    peak = np.arctan(np.sqrt(2)) / np.pi  # where the force's slope is largest
    A, holding = [[0, 1], [80 * np.pi / np.sqrt(3), 0]], -40 * np.sin(np.pi * peak) ** 3
    gains = vccm.synthesize(plant, max_rate=0.5 / 1e-4, **options)
    true = true_growth(gains, [peak, 0], [holding], A, [[0], [1]], 1e-4)
    assert said_growth(str(refusal.value)) == pytest.approx(true, rel=0.02)


def test_standard_lpv_is_blamed_for_its_own_instability():
    rod = vccm.Plant.mechanical([a, b], [u], [[1]], [[0]], [-45 * sp.sin(a)], [[1]], BOX)
    gains = vccm.synthesize(rod, rate=0.5)
    rate, [warning] = plant_stability(gains, plant_law(gains, "standard_lpv", 1e-5))
    true = true_growth(gains, [0, 0], [0], [[0, 1], [45, 0]], [[0], [1]], 1e-5, "standard_lpv")
    assert -rate == pytest.approx(true, rel=0.01)
    assert re.search(r"in continuous time too.*not the cause.*try VCCM", warning)


@pytest.fixture(scope="module")
def spring():
    return vccm.Plant([a, b], [u], [b, -((8 * sp.pi) ** 2) * a + u], BOX)  # it swings at 4 Hz


@pytest.mark.parametrize("period", [0.125, 0.25])
def test_a_loop_that_sampling_leaves_without_decay_is_refused(spring, period):
    """Sampled each half or whole swing, the held input cannot move the speed: one pole stays at ∓1."""
    with pytest.raises(InfeasibleError, match=r"pole of modulus 1.*do not decay.*the check passes at"):
        vccm.synthesize(spring, rate=1, period=period)


def test_a_stable_loop_is_given_with_the_decay_that_sampling_leaves(spring):
    gains, period = vccm.synthesize(spring, rate=1, max_rate=2), 0.253
    true = true_growth(gains, [0, 0], [0], [[0, 1], [-((8 * np.pi) ** 2), 0]], [[0], [1]], period)
    said = re.search(r"stable at samples.*slowest decay of (\S+)/s", FrozenLoops(gains).stability(period))
    assert float(said[1]) == pytest.approx(-true, rel=0.01)
