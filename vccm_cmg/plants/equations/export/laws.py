"""The laws of a user's plant, for export. Under a constant metric the geodesic is a straight line."""

import math
import sys
from contextlib import suppress

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.export.law import (
    AdaptiveRule,
    GainTable,
    Port,
    PortableLaw,
    SmoothGain,
    self_test_points,
    vector_entries,
    without_flat_axes,
)
from vccm_cmg.method.discrete import filter_step
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.matrix_function import stacked
from vccm_cmg.plants.equations.control import quadrature
from vccm_cmg.plants.equations.control.controller import Controller
from vccm_cmg.plants.equations.formulas.steepness import HALVINGS, PieceForm, steepness_tests
from vccm_cmg.plants.equations.model.feedforward import Feedforward
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet

Vector = list[ex.Expression]
_RULE = AdaptiveRule(  # that of the Python law
    pieces=quadrature.SMOOTH_PIECES,
    node_counts=quadrature.NODE_COUNTS,
    tolerance=quadrature.TOLERANCE,
    halvings=HALVINGS,
)
_UNCLAMPED = (-sys.float_info.max, sys.float_info.max)


def plant_law(gains: PlantGainSet, name: str | None, period: float) -> PortableLaw:
    """Describe `Controller(gains, name, period=period)`.

    Raises:
        InputError: if the metric varies, or the law is unknown.
    """
    _require_constant_metric(gains)
    plant = gains.plant
    controller = Controller(gains, name or "vccm", period=period)
    is_vccm = controller.law == "vccm"
    arguments = (
        Port("x", len(plant.states), f"the state: {', '.join(plant.states)}"),
        Port("x_ref", len(plant.states), "the reference's state"),
        Port("u_ref", len(plant.inputs), "the input that produces the reference"),
    )
    x, x_ref, u_ref = (port.entries for port in arguments)
    x = _within_half_a_turn(plant, x, x_ref)
    gain, scheduled = _smooth_gain(gains, is_vccm) if gains.smooth else _gain_table(gains, is_vccm)

    # The VCCM law reads K as χ moves from x* to x. Standard LPV reads it at χ = x alone.
    line_start = _by_name(plant, chi=x_ref if is_vccm else x, x=x, mu=u_ref)
    line_end = _by_name(plant, chi=x, x=x, mu=u_ref)
    formulas = {
        "deviation": [actual - wanted for actual, wanted in zip(x, x_ref, strict=True)],
        # σ has a variable that is not in (χ, x, μ) only if the whole table is flat, so zero will do for it.
        "sigma_ref": [line_start.get(variable, ex.ZERO) for variable in scheduled],
        "sigma": [line_end.get(variable, ex.ZERO) for variable in scheduled],
        "feedforward": u_ref,
    }
    if is_vccm and not Feedforward(plant).trivial:
        formulas |= _condition_c2(plant, x, x_ref, u_ref)
    return PortableLaw(
        controller=controller.law,
        period=period,
        arguments=arguments,
        output=Port("u", len(plant.inputs), f"the input, not yet limited: {', '.join(plant.inputs)}"),
        driven=range(len(plant.inputs)),
        formulas=formulas,
        scheduled=scheduled,
        gain=gain,
        filter_step=filter_step(gains.design.system(), period),
        vectors=_self_test_vectors(controller),
    )


def _require_constant_metric(gains: PlantGainSet) -> None:
    if gains.feedback.constant_metric:
        return
    plant = gains.plant
    used = frozenset().union(*(function.variables for function in gains.design.embedding.basis))
    names = [x for x, chi in zip(plant.states, plant.virtual_states, strict=True) if used & {x, chi}]
    raise InputError(
        f"the metric of these gains varies with {', '.join(names) or 'its basis'}, and only a constant "
        "metric can be exported; synthesise them without a basis, or run them with vccm.Controller"
    )


def _within_half_a_turn(plant: Plant, x: Vector, x_ref: Vector) -> Vector:
    """Return x, with each angle that wraps moved by whole turns to within half a turn of its reference."""
    turn = ex.number(2 * math.pi)
    moved = []
    for name, actual, wanted in zip(plant.states, x, x_ref, strict=True):
        if name in plant.angles:
            error = actual - wanted
            whole_turns = ex.Expression("rint", (error / turn,))
            actual = wanted + (error - turn * whole_turns)
        moved.append(actual)
    return moved


def _by_name(plant: Plant, chi: Vector, x: Vector, mu: Vector) -> dict[str, ex.Expression]:
    """Return the entries of (χ, x, μ) under the names that the plant's formulas have for them."""
    return dict(zip(plant.virtual_states + plant.states + plant.inputs, chi + x + mu, strict=True))


def _gain_table(gains: PlantGainSet, is_vccm: bool) -> tuple[GainTable, list[str]]:
    """Return the gain and the names of its σ.

    Between knots, K along the line is a polynomial, with one degree for each entry of σ that moves. So
    Gauss's rule with enough nodes is exact.
    """
    schedule, kept = without_flat_axes(gains.feedback.schedule)
    axis_names = list(gains.design.embedding.ranges)
    names = [axis_names[k] for k in kept]
    degree = len(set(names).intersection(gains.plant.virtual_states)) if is_vccm else 0
    return GainTable(schedule, nodes=degree // 2 + 1, at_knots=degree > 0), names


def _smooth_gain(gains: PlantGainSet, is_vccm: bool) -> tuple[SmoothGain, list[str]]:
    """Return the gain K = Y·W⁻¹ and the names of its σ."""
    plant = gains.plant
    states = gains.design.embedding.states  # χ and x
    Y = gains.loop.Y
    if is_vccm and gains.law.uses_inputs:
        Y = stacked(Y, *map(Y.derivative, plant.inputs))  # Y_0 and each Y_i of Y = Y_0 + Σ μ_i·Y_i

    # Standard LPV takes K at μ = u*, which is then a part of σ. The sources need σ to have an entry.
    candidates = states if is_vccm else states + plant.inputs
    names = [name for name in candidates if name in Y.variables] or [states[0]]
    sigma = dict(zip(names, vector_entries("sigma", len(names)), strict=True))
    functions = ex.compose(list(Y.terms), {**dict.fromkeys(plant.inputs, ex.ZERO), **sigma})
    W = gains.feedback.metric[0]
    matrices = np.linalg.solve(W, Y.middle.swapaxes(1, 2)).swapaxes(1, 2)
    if not functions:  # K = 0
        functions, matrices = [ex.ONE], np.zeros((1, *Y.shape))

    clamped = set(states) - plant.wrapping
    limits = np.array([plant.ranges[name] if name in clamped else _UNCLAMPED for name in names])
    steep = _steepness_tests(functions, names, plant) if is_vccm else []
    return SmoothGain(functions, np.asarray(matrices, dtype=np.float64), limits, _RULE, steep), names


def _steepness_tests(functions: Vector, names: list[str], plant: Plant) -> Vector:
    """Return the tests of `SteepTerms` for a straight line, on which only the virtual states move."""
    sigma, first, last = (vector_entries(vector, len(names)) for vector in ("sigma", "first", "last"))
    [share] = vector_entries("share", 1)
    moving = {
        sigma[k].value: PieceForm.between(first[k], last[k])
        for k, name in enumerate(names)
        if name in plant.virtual_states
    }
    tests = steepness_tests(functions, moving, share)
    # The entries of σ that stay fixed are still in the tests. They are the same at both ends of a piece.
    return ex.compose(tests, {entry.value: at_first for entry, at_first in zip(sigma, first, strict=True)})


def _condition_c2(plant: Plant, x: Vector, x_ref: Vector, u_ref: Vector) -> dict[str, Vector]:
    """Return F(x*, x*, u*) - F(x*, x, u*) and ∂F/∂μ, from which `Feedforward` solves for κ - u*."""
    at_reference = _by_name(plant, chi=x_ref, x=x_ref, mu=u_ref)
    at_state = _by_name(plant, chi=x_ref, x=x, mu=u_ref)
    wanted, actual = ex.compose(plant.F, at_reference), ex.compose(plant.F, at_state)
    slope_by_columns = [entry for name in plant.inputs for entry in ex.derivative(plant.F, name)]
    return {
        "gap": [a - b for a, b in zip(wanted, actual, strict=True)],
        "slope": ex.compose(slope_by_columns, at_state),
    }


def _self_test_vectors(controller: Controller) -> Array:
    """Return rows (x, x*, u*, u), where u is the Python law's answer."""
    plant = controller.gains.plant
    n = len(plant.states)
    names = plant.states + plant.states + plant.inputs
    low, high = np.array([plant.ranges.get(name, (-1.0, 1.0)) for name in names]).T
    rows = []
    for point in self_test_points(low, high, seed=0):
        x, x_ref, u_ref = np.split(point, [n, 2 * n])
        with suppress(JobError):  # outside the region, F need not be defined
            rows.append(np.append(point, controller.command(x, x_ref, u_ref)))
    if not rows:
        raise JobError("the law gave no command at any test point, as F is not finite there")
    return np.array(rows)
