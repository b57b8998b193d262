"""Gain files for a user's own plant; docs/own-plant.md has the format.

A file holds the plant's equations, not what was derived from them. So the proof of a loaded file trusts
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
    schedule, embedding = gains.feedback.schedule, gains.design.embedding
    table = schedule.table
    if gains.smooth:
        return {"W": gains.feedback.metric.tolist(), "Y": table.tolist()}
    older = not (gains.plant.equations.mechanics or gains.design.options.period)  # the first release reads it
    for _ in embedding.unmeasured:  # it is flat along those
        table = table[..., 0, :, :]
    axes = {name: axis.tolist() for name, axis in zip(embedding.ranges, schedule.axes, strict=True)}
    return {
        "format_version": 1 if older else 2,
        "axes": axes,
        "W": gains.feedback.metric.tolist(),
        "table": table.tolist(),
    }


def _restore(content: Content) -> tuple[PlantDesign, Feedback]:
    plant = Plant._from_equations(PlantEquations.parse(content["plant"]))
    options = Options.parse(content["design"])
    design = PlantDesign(plant, options, None if options.grid else Functions.parse(content["functions"]))
    embedding, size = design.embedding, (len(plant.inputs), len(design.system().Bd))
    W = metric_terms(numbers(content["W"], (len(embedding.basis), size[1], size[1]), "W"))
    if design.functions:
        if options.rate == "max":
            raise ValueError("design.rate must be a number")
        if design.functions.cancels and not Dynamics(embedding, design.system().weighting).may_cancel:
            raise ValueError("functions.cancels is true, but the inputs of this plant cannot cancel anything")
        return design, Feedback(W, Schedule((), numbers(content["Y"], (len(design.gain_basis), *size), "Y")))
    axes = rising_axes(content["axes"], embedding.ranges)
    counts = [len(axis) for axis in axes]
    flat = len(embedding.unmeasured)
    measured = counts[: len(counts) - flat]
    table = numbers(content["table"], (*measured, *size), "table").reshape(*measured, *[1] * flat, *size)
    return design, Feedback(W, Schedule(axes, np.broadcast_to(table, (*counts, *size)).copy()))


FORMAT = GainFormat("vccm_cmg plant gains", 2, PlantGainSet, _store, _restore)
