"""One tick of the whole sampled loop, for every case that the scenario's uncertainty allows.

The loop's state is the tracked angles, the coordinates u of `equations`, the velocity filter's memory, the
weighting filters, the delayed currents and, where ticks may be missed, the last command. It is held as a
centre, a zonotope, and a remainder that the delayed currents carry until they reach the plant.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.estimator import filter_memory
from vccm_cmg.jit import uncompiled
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, ROUNDING, boxes, substitute
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.numerics.zonotope import FRICTION, LINEARISATION, LOAD, SOURCES
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification import equations
from vccm_cmg.plants.gyroscope.verification.delivery import CONTROLLER_ROUNDING, Delivery
from vccm_cmg.plants.gyroscope.verification.uncertain_plant import Tilt, UncertainPlant
from vccm_cmg.verification.gain_table import AffineGainTable
from vccm_cmg.verification.state_set import StateSet


class Tick(NamedTuple):
    """(centre, radius) rows at one tick: the free joints' angles and speeds, and the motors that are on.

    Attributes:
        seen: the readings of `motion`.
        asked: the command, before any limit or delay.
        current: what flows until the next tick, if no limit cuts it.
        bulge: how far `motion` can be from the line to the next tick; NaN if that cannot be bounded.
    """

    motion: Array
    seen: Array
    asked: Array
    current: Array
    bulge: Array


class SampledLoop:
    """`on_rig` is for the bridge's loop, and otherwise it is the simulator's."""

    def __init__(self, experiment: Experiment, on_rig: bool) -> None:
        mode, known, self._step = experiment.gains.mode, experiment.uncertainty, experiment.scenario.step
        machine, law = experiment.plant().machine, experiment.controller().law
        free = [*mode.moving, *(4 + joint for joint in mode.moving)]  # where `motion` lies in (q, dq)
        start = np.column_stack([experiment.start(), known.start.array()])[free]
        nominal, spread = experiment.parameter_set()
        self._plant = UncertainPlant(mode, nominal, spread * (1 + ROUNDING), self._step, start[:, 0].copy())
        self._kept = [k for k, index in enumerate(free) if index in mode.state_index]
        self._motors, memory = len(mode.inputs), 3 * bool(machine.cutoff)
        waiting = self._motors * (len(machine.waiting) - 1 + bool(known.missed))
        window = max(math.floor(1 / self._step + 1e-9), 1)
        self._set = state = StateSet(
            (len(self._kept), memory, len(law.filter_step), waiting),
            spread.shape[1],
            experiment.reading_errors()[free],
            self._motors,
            min(known.missed, window),
            window,
        )
        self._parameters = self._plant.parameters(len(state.radii), state.theta.start)
        self._delivery = Delivery(experiment, on_rig, state)
        self._law, self._table = (
            law,
            AffineGainTable(experiment.gains.feedback.schedule, max(law.path_points, 1)),
        )
        self._offset = law.rig[DRY : DRY + 4] / law.rig[MOTOR : MOTOR + 4]
        self._scheduled = np.array([free.index(index) for index in mode.schedule_index])
        self._on_path = 1.0 * (mode.schedule_index >= 4) * bool(law.path_points)

        kept = uncompiled(filter_memory)(machine.cutoff, self._step) if machine.cutoff else 0.0
        gain, count, frame = (1 - kept) / self._step, len(machine.rig), equations.FRAME_SIZE
        self._read = AffineTape(partial(equations.readings, mode, gain), [count, 3, 3, memory, 3, 3], [frame])
        inputs = [6, law.schedule.table.shape[1], len(law.filter_step)]
        self._command = AffineTape(partial(equations.command, mode, law), inputs, [20, len(law.rig)])
        self._advance = AffineTape(
            partial(equations.advanced, mode, gain, kept), [count, 6, 6, 3, 3], [frame] * 2
        )

        # The speed estimate starts settled: at the true speed, but for past errors of the readings.
        motion, initial = (
            state.uncertain_start(start),
            AffineTape(partial(equations.coordinates, mode), [count, 3, 3], [frame]),
        )
        first = np.concatenate(
            [motion[:3], initial(state.radii, self._parameters, motion, numbers=[self._plant.frame])]
        )
        self._disk, self._tilt = start[0].copy(), None
        if "q2" not in mode.tracked:
            self._tilt = Tilt(
                mode, self._parameters, state.as_constants(first), self._plant.frame, state.radii
            )
        state.begin(np.concatenate([first[self._kept], motion[3 : 3 + memory]]), gain)

    def tick(self, reference: Array, outside: Array) -> Tick:
        """Bound this tick, and make ready to `advance`. `outside` has the boxes of loads and pushes."""
        state, m, frame = self._set, self._motors, [self._plant.frame]
        radii, forms = state.radii, state.forms
        state.allow_for_disk(self._disk)
        plant = np.zeros((6, forms.shape[1]))  # the disk's angle counts from where it is now
        plant[self._kept] = forms[state.plant]
        if self._tilt:
            plant[1] = self._tilt.form(plant, frame[0], radii)
        read = self._read(
            radii, self._parameters, plant, forms[state.memory], forms[state.errors], numbers=frame
        )
        seen = read[:6]
        K = self._table(seen[self._scheduled], reference[self._law.schedule_index], self._on_path, radii)
        offset = self._offset * np.tanh(reference[4:8] / SLIP_SPEED)
        answer = self._command(
            radii, seen, K, forms[state.filters], numbers=(reference, offset, self._law.rig)
        )
        answer[:m, REMAINDER] += CONTROLLER_ROUNDING
        start, read_boxes = boxes(plant, radii), boxes(read, radii)
        tight = state.tight(np.concatenate([answer[:m], plant[1:2]]) if self._tilt else answer[:m])
        if self._tilt:
            start[1] = tight[m]
            read_boxes[1] = start[1, 0], (start[1, 1] + radii[state.errors][1]) * (1 + ROUNDING)
        applied, current, waiting = self._delivery.deliver(answer[:m], tight[:m], seen)
        step = self._plant.step(start, current, outside)
        self._pending = plant, read, answer, applied, waiting, start, step
        motion = np.concatenate([self._disk[None], start[1:3], read_boxes[9:]])
        read_boxes[0] += self._disk
        return Tick(motion, read_boxes[:6], tight[:m], current, step.bulge if step else np.full(6, np.nan))

    def advance(self) -> None:
        """Move the state on to the next tick. The last `Tick` must have had a finite bulge."""
        plant, read, answer, applied, waiting, start, step = self._pending
        assert step
        state, old = self._set, self._plant.frame
        radii, forms = state.radii, state.forms
        radii[state.inputs] = step.inputs
        inputs = np.concatenate([plant, applied, forms[state.theta], forms[state.inputs]])
        change = substitute(step.change, inputs, step.origin, radii)
        self._plant.move_frame(plant[:, CENTRE] + change[:, CENTRE])
        known = self._parameters, plant, change, read[6:9], forms[state.errors][:3]
        moved = self._advance(radii, *known, numbers=(old, self._plant.frame))
        turned = boxes(change[:2], radii)
        self._disk = self._disk + turned[0]
        self._disk[1] += 2.0**-50 * (abs(self._disk[0]) + self._disk[1])
        if self._tilt:
            self._tilt.advance(step, self._step, start[1], turned[1])
        memory = moved[6 : 6 + len(forms[state.memory])]
        following = np.concatenate([moved[self._kept], memory, answer[self._motors :], waiting])
        state.advance(following, step.disturbances)

    def blame(self, signal: int) -> dict[str, float]:
        """Split the width of an angle, a speed or, from 6 on, a command at the last tick among `SOURCES`."""
        parts = self._set.blame(np.concatenate([self._pending[1][:6], self._pending[2]])[signal])
        if self._tilt and signal == 1:
            drifts = self._tilt.drifts * self._tilt.by_momentum
            parts[[FRICTION, LOAD, LINEARISATION]] += *drifts, -min(drifts.sum(), parts[LINEARISATION])
        return dict(zip(SOURCES, parts.tolist(), strict=True))
