"""The laws of a user's plant, for export. Under a constant metric the geodesic is a straight line."""

import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.export.law import GainTable, PortableLaw, Signal, SmoothGain, spread, without_flat_axes
from vccm_cmg.method.discrete import filter_step
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.matrix_function import stacked
from vccm_cmg.plants.equations.control.controller import Controller
from vccm_cmg.plants.equations.formulas.steepness import Sweep, steepness_tests
from vccm_cmg.plants.equations.model.feedforward import Feedforward
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet

Vector = list[ex.Expression]


def plant_law(gains: PlantGainSet, name: str | None, period: float) -> PortableLaw:
    """Describe `Controller(gains, name, period=period)`.

    Raises:
        InputError: if the metric varies, or the law is unknown.
    """
    plant, embedding = gains.plant, gains.design.embedding
    if not gains.feedback.constant_metric:
        used = frozenset().union(*(function.variables for function in embedding.basis))
        names = [x for x, chi in zip(plant.states, plant.virtual_states, strict=True) if used & {x, chi}]
        raise InputError(
            f"the metric of these gains varies with {', '.join(names) or 'its basis'}, and only a constant "
            "metric can be exported; synthesise them without a basis, or run them with vccm.Controller"
        )
    controller = Controller(gains, name or "vccm", period=period)
    arguments = (
        Signal("x", len(plant.states), f"the state: {', '.join(plant.states)}"),
        Signal("x_ref", len(plant.states), "the reference's state"),
        Signal("u_ref", len(plant.inputs), "the input that produces the reference"),
    )
    x, x_ref, u_ref = (signal.entries for signal in arguments)
    if plant.angles:
        x = [
            b + _short_way(a - b) if key in plant.angles else a
            for key, a, b in zip(plant.states, x, x_ref, strict=True)
        ]
    is_vccm = controller.law == "vccm"
    gain, scheduled = _smooth(gains, is_vccm) if gains.smooth else _table(gains, is_vccm)
    start, end = _values(plant, (x_ref if is_vccm else x) + x + u_ref), _values(plant, x + x + u_ref)
    formulas = {  # any other variable is left only where the whole table is flat
        "deviation": [actual - wanted for actual, wanted in zip(x, x_ref, strict=True)],
        "sigma_ref": [start.get(name, ex.ZERO) for name in scheduled],
        "sigma": [end.get(name, ex.ZERO) for name in scheduled],
        "feedforward": u_ref,
    }
    if is_vccm and not Feedforward(plant).trivial:
        formulas |= _condition_c2(plant, x, x_ref, u_ref)
    return PortableLaw(
        controller=controller.law,
        period=period,
        arguments=arguments,
        output=Signal("u", len(plant.inputs), f"the input, not yet limited: {', '.join(plant.inputs)}"),
        driven=range(len(plant.inputs)),
        formulas=formulas,
        scheduled=scheduled,
        gain=gain,
        filter_step=filter_step(gains.design.system(), period),
        vectors=_vectors(controller),
    )


def _table(gains: PlantGainSet, is_vccm: bool) -> tuple[GainTable, list[str]]:
    """Return the gain and the names of its σ. Its rule is exact, as K is a polynomial between knots."""
    schedule, kept = without_flat_axes(gains.feedback.schedule)
    names = [list(gains.design.embedding.ranges)[k] for k in kept]
    moving = len(set(names).intersection(gains.plant.virtual_states)) if is_vccm else 0
    return GainTable(schedule, nodes=moving // 2 + 1, at_knots=moving > 0), names


def _smooth(gains: PlantGainSet, is_vccm: bool) -> tuple[SmoothGain, list[str]]:
    """Return the gain and the names of its σ. Standard LPV takes K at u*, which is then a part of σ."""
    plant, Y, states = gains.plant, gains.loop.Y, gains.design.embedding.states
    if is_vccm and gains.law.uses_inputs:
        Y = stacked(Y, *map(Y.derivative, plant.inputs))
    names = [name for name in states + (() if is_vccm else plant.inputs) if name in Y.variables] or [
        states[0]
    ]
    sigma = dict(zip(names, Signal("sigma", len(names), "").entries, strict=True))
    functions = _at(list(Y.terms), {**dict.fromkeys(plant.inputs, ex.ZERO), **sigma})
    matrices = np.linalg.solve(gains.feedback.metric[0], Y.middle.swapaxes(1, 2)).swapaxes(1, 2)
    if not functions:
        functions, matrices = [ex.ONE], np.zeros((1, *Y.shape))
    anywhere = (-sys.float_info.max, sys.float_info.max)
    limits = [plant.ranges[name] if name in set(states) - plant.wrapping else anywhere for name in names]
    steep = _steep(functions, names, plant) if is_vccm else []
    return SmoothGain(functions, np.asarray(matrices, dtype=np.float64), np.array(limits), steep), names


def _steep(functions: Vector, names: list[str], plant: Plant) -> Vector:
    """Return the tests of `SteepTerms` for a straight line, on which only the virtual states move."""
    sigma, first, last = (Signal(vector, len(names), "").entries for vector in ("sigma", "first", "last"))
    moving = {
        sigma[k].value: Sweep.between(first[k], last[k])
        for k, name in enumerate(names)
        if name in plant.virtual_states
    }
    [share] = Signal("share", 1, "").entries
    tests = steepness_tests(functions, moving, share)
    held = {entry.value: end for entry, end in zip(sigma, first, strict=True)}
    return _at(tests, {**held, **{entry.value: entry for entry in [*first, *last, share]}})


def _short_way(angle: ex.Expression) -> ex.Expression:
    turn = ex.number(2 * math.pi)
    return angle - turn * ex.Expression("rint", (angle / turn,))


def _values(plant: Plant, values: Vector) -> dict[str, ex.Expression]:
    """Name the entries of (χ, x, μ)."""
    return dict(zip(plant.virtual_states + plant.states + plant.inputs, values, strict=True))


def _at(roots: Sequence[ex.Expression], values: Mapping[str, ex.Expression]) -> Vector:
    """Put an expression in the place of each variable."""

    def rule(node: ex.Expression, *operands: ex.Expression) -> ex.Expression:
        if operands:
            return ex.apply(node.operation, *operands)
        return values[node.value] if node.operation == "variable" else node

    return ex.fold(roots, rule)


def _condition_c2(plant: Plant, x: Vector, x_ref: Vector, u_ref: Vector) -> dict[str, Vector]:
    """Return F(x*, x*, u*) - F(x*, x, u*) and ∂F/∂μ, from which `Feedforward` solves for κ - u*."""
    wanted, actual = _values(plant, x_ref + x_ref + u_ref), _values(plant, x_ref + x + u_ref)
    return {
        "gap": [a - b for a, b in zip(_at(plant.F, wanted), _at(plant.F, actual), strict=True)],
        "slope": _at([entry for name in plant.inputs for entry in ex.derivative(plant.F, name)], actual),
    }


def _vectors(controller: Controller) -> Array:
    plant, rows = controller.gains.plant, []
    names, n = plant.states * 2 + plant.inputs, len(plant.states)
    low, high = np.array([plant.ranges.get(name, (-1.0, 1.0)) for name in names]).T
    for row in spread(low, high, seed=0):
        with suppress(JobError):  # outside the region, F need not be defined
            rows.append(np.append(row, controller.command(*np.split(row, [n, 2 * n]))))
    if not rows:
        raise JobError("the law gave no command at any test point, as F is not finite there")
    return np.array(rows)
