"""Scenario files, and the choice of gains and law for one."""

from collections.abc import Mapping
from pathlib import Path

from vccm_cmg.errors import InputError
from vccm_cmg.files.settings import Document
from vccm_cmg.files.shipped import shipped
from vccm_cmg.files.tables.csv_reader import read_table
from vccm_cmg.plants.gyroscope.control.controller import EMBEDDING_OF
from vccm_cmg.plants.gyroscope.files.columns import wanted_signals
from vccm_cmg.plants.gyroscope.files.gains import GainsSource, load_gains
from vccm_cmg.plants.gyroscope.files.replays import read_inputs
from vccm_cmg.plants.gyroscope.files.rigs import Source, open_with_rig
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.reference.table import Table
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.replay import ReplaySettings
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.sim.uncertainty import Uncertainty
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.schema import choose

ScenarioSource = Source | Scenario


def load_scenario(source: ScenarioSource) -> Scenario:
    """Read a shipped scenario, a file, or a dictionary with a file's keys."""
    if isinstance(source, Scenario):
        return source
    document = open_with_rig("scenarios", source)
    _include_table(document)
    _resolve_gains(document)
    _resolve_inputs(document)
    return document.parse(Scenario)


def _resolve_gains(document: Document) -> None:
    """Make the path of a gain file beside the scenario absolute. A shipped name comes first, and stays."""
    written = document.data.get("gains")
    if isinstance(written, str) and document.path(written).is_file() and written not in shipped("gains"):
        document.data["gains"] = str(document.path(written).resolve())


def _resolve_inputs(document: Document) -> None:
    """Make the path of a replay's inputs absolute."""
    block = document.data.get("replay")
    if isinstance(block, Mapping) and isinstance(written := block.get("inputs"), (str, Path)):
        document.data["replay"] = {**block, "inputs": str(document.path(str(written)).absolute())}


def _include_table(document: Document) -> None:
    """Replace the `file` of a table reference with its samples, so that the scenario stands on its own."""
    block = document.data.get("reference")
    if not isinstance(block, Mapping) or str(block.get("type")).strip().lower() != "table":
        return
    if "t" in block and "file" not in block:  # the samples are listed already
        return
    written = _table_file(document, block)
    try:
        mode = MODES[choose(document.data.get("mode"), MODES)]
    except InputError:
        return  # the scenario reports its mode first
    path = document.path(written)
    columns = read_table(path, wanted_signals(mode.tracked))
    try:
        table = Table.from_columns(columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    document.data["reference"] = table
    document.data.setdefault("duration", table.span)


def _table_file(document: Document, block: Mapping[str, object]) -> str:
    """Return the `file` that a table reference names. Raise `InputError` if it has none, or other keys."""
    other_keys = [key for key in block if key not in ("type", "file")]
    if not other_keys and isinstance(block.get("file"), (str, Path)):
        return str(block["file"])
    where = document.locate(("reference", other_keys[0] if other_keys else "file"))
    found = f", not {other_keys[0]!r}" if other_keys else ""
    raise InputError(f"{where}reference: a table takes `file: NAME.csv`{found}; or else lists, with t")


def load_experiment(
    scenario: ScenarioSource,
    gains: GainsSource | None = None,
    controller: str | None = None,
    *,
    replays: bool = False,
) -> Experiment:
    """Put an experiment together.

    Without `gains` it takes the scenario's, if they fit the controller; else the rig design for NPV-VCCM
    on the `lab` plant; else the paper's L2 design. Without `controller` it takes that of the scenario's
    `replay`, unless other `gains` do not fit it; else the gains' VCCM law.

    Args:
        replays: whether the caller obeys a scenario's `replay`. Otherwise such a scenario is refused.

    Raises:
        InputError: if a file is bad, or the three do not fit together.
    """
    settings = load_scenario(scenario)
    if settings.replay and not replays:
        raise InputError(
            f"{_name(scenario) or 'scenario'}: replay: only `simulate` can replay a given run; "
            "remove that block to use the scenario here"
        )
    other_gains = bool(gains)
    embedding = EMBEDDING_OF[choose(controller, EMBEDDING_OF, "controller")] if controller else None
    gains_name = "" if isinstance(gains, GainSet) else str(gains or "")
    if not gains and settings.gains:
        try:
            scenarios_own = load_gains(settings.gains)
        except InputError as error:
            raise InputError(f"{_name(scenario) or 'scenario'}: gains: {error}") from None
        if embedding in (None, scenarios_own.design.embedding):
            gains, gains_name = scenarios_own, settings.gains
    if not gains:
        gains = gains_name = _default_gains(settings, embedding or "npv")
    loaded, replay = load_gains(gains), settings.replay or ReplaySettings()
    if not controller and replay.controller:
        fits = EMBEDDING_OF[replay.controller] == loaded.design.embedding
        controller = replay.controller if fits or not other_gains else None
    inputs = read_inputs(replay.inputs, settings) if replay.inputs else None
    return Experiment(settings, loaded, controller or "", _name(scenario), gains_name, replayed_inputs=inputs)


def with_uncertainty(experiment: Experiment, text: str, name: str) -> Experiment:
    """Replace keys of the scenario's `uncertainty` with those of `text`, which messages call `name`."""
    keys = uncertainty_keys(text, name)
    stated = experiment.scenario.uncertainty or Uncertainty()
    changed = Uncertainty.parse({**stated.model_dump(), **keys}, lambda key: f"{name}: ")
    return experiment.with_scenario(uncertainty=changed)


def uncertainty_keys(text: str, name: str) -> dict[str, object]:
    """Read the text of an option. It is YAML, or "identified" for both `parameters` and `load`."""
    if text.strip().lower() == "identified":
        text = "{parameters: identified, load: identified}"
    if ":" not in text:
        raise InputError(
            f"{name}: expected identified, or keys such as '{{parameters: 0.05}}'; found {text!r}"
        )
    return Document.from_text(text, name, Path()).data


def _default_gains(scenario: Scenario, embedding: str) -> str:
    """Return the name of the shipped gains for a scenario that names none that fit."""
    if scenario.plant == "lab" and embedding != "lpv":
        return f"{scenario.mode}_rig"
    return f"{scenario.mode}_{embedding}_l2"


def _name(source: ScenarioSource) -> str:
    """Return the name or path by which a scenario was given; empty if it was given as settings."""
    return str(source) if isinstance(source, (str, Path)) else ""
