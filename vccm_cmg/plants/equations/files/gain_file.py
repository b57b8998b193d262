"""Gain files for a user's own plant; docs/own-plant.md has the format.

A file contains the plant's equations, not what was derived from them. So the proof of a loaded file trusts
no stored matrix and no stored claim about how one depends on a variable.
"""

import numpy as np

from vccm_cmg.files.gain_format import Content, GainFormat, metric_terms, numbers, rising_axes
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.method.system import Feedback
from vccm_cmg.plants.equations.model.equations import PlantEquations
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics
from vccm_cmg.plants.equations.synthesis.design import Functions, Options, PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet


def _store(gains: PlantGainSet) -> Content:
    """Return the keys of a gain file that give W and the gains."""
    schedule, embedding = gains.feedback.schedule, gains.design.embedding
    W = gains.feedback.metric.tolist()
    if gains.smooth:
        return {"W": W, "Y": schedule.table.tolist()}

    # The table is constant along the unmeasured variables, the last of its grid, so they are not stored.
    table = schedule.table
    for _ in embedding.unmeasured:
        table = table[..., 0, :, :]
    # A file that needs nothing of version 2 is marked as version 1, which the first release can read.
    needs_version_2 = gains.plant.equations.mechanics or gains.design.options.period
    return {
        "format_version": 2 if needs_version_2 else 1,
        "axes": {name: axis.tolist() for name, axis in zip(embedding.ranges, schedule.axes, strict=True)},
        "W": W,
        "table": table.tolist(),
    }


def _restore(content: Content) -> tuple[PlantDesign, Feedback]:
    """Build the design anew from a gain file's equations, and read W and the gains in the shapes it needs."""
    plant = Plant._from_equations(PlantEquations.parse(content["plant"]))
    options = Options.parse(content["design"])
    functions = None if options.grid else Functions.parse(content["functions"])
    design = PlantDesign(plant, options, functions)

    states = len(design.system().Bd)  # with those of the weighting filters
    W = metric_terms(numbers(content["W"], (len(design.embedding.basis), states, states), "W"))
    gain_shape = (len(plant.inputs), states)
    read_gains = _smooth_gains if design.functions else _gain_table
    return design, Feedback(W, read_gains(content, design, gain_shape))


def _smooth_gains(content: Content, design: PlantDesign, gain_shape: tuple[int, int]) -> Schedule:
    """Read Y, which has one matrix for each function of the gains' basis, as a schedule with no axes."""
    if design.options.rate == "max":
        raise ValueError("design.rate must be a number")
    cancels = design.functions and design.functions.cancels
    if cancels and not Dynamics(design.embedding, design.system().weighting).may_cancel:
        raise ValueError("functions.cancels is true, but the inputs of this plant cannot cancel anything")
    return Schedule((), numbers(content["Y"], (len(design.gain_basis), *gain_shape), "Y"))


def _gain_table(content: Content, design: PlantDesign, gain_shape: tuple[int, int]) -> Schedule:
    """Read the table, and repeat it along the unmeasured variables, for which it is not stored."""
    embedding = design.embedding
    axes = rising_axes(content["axes"], embedding.ranges)
    counts = [len(axis) for axis in axes]
    measured = len(axes) - len(embedding.unmeasured)
    stored = numbers(content["table"], (*counts[:measured], *gain_shape), "table")
    with_every_axis = np.expand_dims(stored, tuple(range(measured, len(axes))))
    return Schedule(axes, np.broadcast_to(with_every_axis, (*counts, *gain_shape)).copy())


FORMAT = GainFormat("vccm_cmg plant gains", 2, PlantGainSet, _store, _restore)
