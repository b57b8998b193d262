"""Every kind of law that can be exported, each with calls that the Python law has answered."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp

import vccm_cmg as vc
from vccm_cmg import vccm
from vccm_cmg.export.law import PortableLaw
from vccm_cmg.files.shipped import shipped
from vccm_cmg.plants.equations.export.laws import plant_law
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.export.laws import gyroscope_law
from vccm_cmg.plants.gyroscope.model.signals import MOTION

CALLS = 200
LAG, RESONANCE = {"num": [1, 2], "den": [1, 0.01]}, {"num": [1, 30, 100], "den": [1, 20, 400]}
REAL_RIG = {
    "unbalance": {"B": {"size": 0.04, "phase": 0.3}, "C": {"size": 0.01, "phase": -2}},
    "steady_torque": [1e-3, -2e-3, 3e-3, 0],
    "dry_friction": [1e-3, 2e-3, 4e-3, 2e-3],
}


class Case(NamedTuple):
    law: PortableLaw
    calls: list  # one array for each argument, with a row a call
    answers: np.ndarray


def points(random, ranges):
    """Rows in turn inside the box, outside it, and on its faces and middle planes, where knots lie."""
    low, high = np.array(ranges, dtype=float).T
    shares = random.uniform(0, 1, (CALLS, len(low)))
    shares[1::3] = 4 * shares[1::3] - 1.5
    shares[2::3] = np.round(2 * shares[2::3]) / 2
    return low + shares * (high - low)


def gyroscope_case(gains, controller, period=0.002):
    random, region = np.random.default_rng(5), gains.design.bounds()
    rows = points(random, [region.get(name, (-3, 3)) for name in MOTION * 2] + [(-5, 5)] * 8)
    rows[3::6, 12:16] /= 200  # speeds at which dry friction's offset is still rising
    python = vc.Controller(gains, controller, period=period)
    answers = [python.command(q, dq, vc.Reference(*rest)) for q, dq, *rest in rows.reshape(-1, 6, 4)]
    return Case(gyroscope_law(gains, controller, period, 30.0), np.split(rows, 6, axis=1), np.array(answers))


def plant_case(gains, controller="vccm"):
    plant, n = gains.plant, len(gains.plant.states)
    ranges = [plant.ranges.get(name, (-2, 2)) for name in plant.states * 2 + plant.inputs]
    calls = np.split(points(np.random.default_rng(6), ranges), [n, 2 * n], axis=1)
    calls[0][2, 0], calls[1][2, 0] = (
        ranges[0][1],
        0,
    )  # for an angle, half a turn: either way round is as short
    python = vccm.Controller(gains, controller, period=0.01)
    answers = [python.command(*row) for row in zip(*calls, strict=True)]
    return Case(plant_law(gains, controller, 0.01), calls, np.array(answers))


@pytest.fixture(scope="session")
def filtered():
    design = {"mode": "om2", "grid": 2, "state_filters": {"q4": LAG}}
    return vc.synthesize({**design, "input_filters": {"i2": RESONANCE}})


@pytest.fixture(scope="session")
def plants():
    a, b, u, v, w, ca, cb = sp.symbols("a b u v w ca cb")
    box = {a: (-1, 1), b: (-2, 2)}

    def embedded(inputs, F):
        f = [row.subs({ca: a, cb: b}) for row in F]
        return vccm.Plant([a, b], inputs, f, box, virtual_states=[ca, cb], virtual_dynamics=F)

    every_function = (
        sp.atan(a) + sp.tanh(b) / (2 + sp.cos(a)) - sp.Abs(b) * sp.exp(-a / 4) + sp.asin(a / 5)
    ) + sp.sqrt(a + 5) * sp.log(b + 9)
    systems = {
        "pendulum": vccm.Plant([a, b], [u], [b + sp.sin(b) / 2, 3 * sp.sin(a) - a * b**2 / 4 + u], box),
        "linear": vccm.Plant([a, b], [u], [b, a + u], box),
        # The feed-forward's least squares: too few inputs, too many, and two that act alike.
        "tall": embedded([u], [cb + a**2 / 4 + a * u / 8, every_function + ca + u]),
        "wide": embedded([u, v, w], [cb + a * v + w, a**2 * ca + sp.sin(cb) + u + b * v / 4 - w / 2]),
        "deficient": embedded([u, v], [cb + a * (u + 3 * v) / 8, a**2 * ca + u + 3 * v]),
    }
    filters = {"pendulum": {"state_filters": {a: LAG}, "input_filters": {u: RESONANCE}}}
    tables = {
        name: vccm.synthesize(plant, rate=0.5, grid=4, **filters.get(name, {}))
        for name, plant in systems.items()
    }
    kinked = [b, sp.Abs(a - 0.3) + sp.log(1.05 + a) + u]  # its pieces must be halved
    coupled = [sp.sin(b) + (2 + sp.cos(a)) * u + b * v / 4, sp.sin(2 * a) + (3 + sp.sin(a)) * v + b * u / 4]
    smooth = {
        "smooth_pendulum": systems["pendulum"],
        "smooth_linear": systems["linear"],
        "kinked": vccm.Plant([a, b], [u], kinked, box),
        "coupled": vccm.Plant([a, b], [u, v], coupled, {b: (-2, 2)}, angles=[a]),  # its K holds the inputs
        "arm": vccm.Plant.mechanical(
            [a, b],
            [u],
            [[2 + sp.cos(a)]],
            [[-sp.sin(a) * b / 2]],
            [sp.sin(a)],
            [[1]],
            {b: (-2, 2)},
            angles=[a],
        ),
    }
    options = {"smooth_pendulum": {"state_filters": {a: LAG}}}
    return tables | {
        name: vccm.synthesize(plant, rate=0.5, **options.get(name, {})) for name, plant in smooth.items()
    }


@pytest.fixture(scope="session")
def cases(filtered, plants):
    found = {}
    for name in shipped("gains"):
        gains = vc.load_gains(name)
        for controller, embedding in EMBEDDING_OF.items():
            if embedding == gains.design.embedding:
                found[f"{name}_{controller}"] = gyroscope_case(gains, controller)
    for name, controller in (
        ("om1_rig", "npv_vccm"),
        ("om2_rig", "npv_vccm"),
        ("om2_lpv_l2", "standard_lpv"),
    ):
        gains = vc.load_gains(name)
        design = gains.design.changed(rig=REAL_RIG, offset_dry_friction=True)
        found[f"{name}_unbalanced"] = gyroscope_case(replace(gains, design=design), controller)
    found["filtered"] = gyroscope_case(filtered, "npv_vccm", period=0.005)
    found |= {name: plant_case(gains) for name, gains in plants.items()}
    return found | {
        f"{name}_lpv": plant_case(plants[name], "standard_lpv") for name in ("pendulum", "coupled")
    }
