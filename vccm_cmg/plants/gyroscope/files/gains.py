"""The gyroscope's gain files; docs/files.md has the format."""

from vccm_cmg import limits
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.disk.text import read_text
from vccm_cmg.files.gain_format import Content, GainFormat, metric_terms, numbers, rising_axes
from vccm_cmg.files.shipped import find
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.method.system import Feedback
from vccm_cmg.plants.gyroscope.synthesis.design import Design
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet

GainsSource = PathLike | GainSet


def load_gains(source: GainsSource) -> GainSet:
    """Read shipped gains by name, or a gain file. Gains that are loaded already pass through."""
    if isinstance(source, GainSet):
        return source
    path = find("gains", source)
    return parse_gains(read_text(path, limits.GAIN_FILE_BYTES), str(path))


def _store(gains: GainSet) -> Content:
    """Return the keys of the grid, the constant metric W and the table of gains K."""
    schedule = gains.feedback.schedule
    axes = {name: axis.tolist() for name, axis in zip(gains.mode.region, schedule.axes, strict=True)}
    return {"axes": axes, "W": gains.W.tolist(), "K": schedule.table.tolist()}


def _restore(content: Content) -> tuple[Design, Feedback]:
    """Read the design, and what `_store` wrote."""
    design = Design.parse(content["design"])
    axes = rising_axes(content["axes"], design.bounds())
    state_count, input_count = len(design.system().Bd), len(design.input_weights)
    grid_shape = [len(axis) for axis in axes]
    W = numbers(content["W"], (state_count, state_count), "W")
    terms = metric_terms(W[None])  # a constant metric has one
    K = numbers(content["K"], (*grid_shape, input_count, state_count), "K")
    return design, Feedback(terms, Schedule(axes, K))


_FORMAT = GainFormat("vccm_cmg gains", 1, GainSet, _store, _restore)
gains_text, parse_gains = _FORMAT.text, _FORMAT.parse
