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
from vccm_cmg.plants.gyroscope.files.rigs import Source, open_with_rig
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.reference.table import Table
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.schema import choose

ScenarioSource = Source | Scenario


def load_scenario(source: ScenarioSource) -> Scenario:
    """Read a shipped scenario, a file, or a dictionary with a file's keys."""
    if isinstance(source, Scenario):
        return source
    document = open_with_rig("scenarios", source)
    _include_table(document)
    if isinstance(gains := document.data.get("gains"), str) and document.path(gains).is_file():
        document.data["gains"] = gains if gains in shipped("gains") else str(document.path(gains).resolve())
    return document.parse(Scenario)


def _include_table(document: Document) -> None:
    """Replace the `file` of a table reference with its samples, so that the scenario stands on its own."""
    block = document.data.get("reference")
    if not isinstance(block, Mapping) or str(block.get("type")).strip().lower() != "table":
        return
    if "file" in block or "t" not in block:
        written, others = block.get("file"), [key for key in block if key not in ("type", "file")]
        where = document.locate(("reference", others[0] if others else "file"))
        if others or not isinstance(written, (str, Path)):
            found = f", not {others[0]!r}" if others else ""
            raise InputError(
                f"{where}reference: a table takes `file: NAME.csv`{found}; or else lists, with t"
            )
        try:
            mode = MODES[choose(document.data.get("mode"), MODES)]
        except InputError:
            return  # the scenario reports its mode first
        path = document.path(str(written))
        columns = read_table(path, wanted_signals(mode.tracked))
        try:
            block = Table.from_columns(columns)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        document.data["reference"] = block
        document.data.setdefault("duration", block.span)


def load_experiment(
    scenario: ScenarioSource, gains: GainsSource | None = None, controller: str | None = None
) -> Experiment:
    """Put an experiment together.

    Without `gains` it takes the scenario's, if they fit the controller; else the rig design for NPV-VCCM
    on the `lab` plant; else the paper's L2 design. Without `controller` it takes the gains' VCCM law.

    Raises:
        InputError: if a file is bad, or the three do not fit together.
    """
    settings = load_scenario(scenario)
    embedding = EMBEDDING_OF[choose(controller, EMBEDDING_OF, "controller")] if controller else None
    name = "" if isinstance(gains, GainSet) else str(gains or "")
    if not gains and settings.gains:
        try:
            named = load_gains(settings.gains)
        except InputError as error:
            raise InputError(f"{_name(scenario) or 'scenario'}: gains: {error}") from None
        if embedding in (None, named.design.embedding):
            gains, name = named, settings.gains
    if not gains:
        for_rig = settings.plant == "lab" and embedding != "lpv"
        gains = name = f"{settings.mode}_rig" if for_rig else f"{settings.mode}_{embedding or 'npv'}_l2"
    return Experiment(settings, load_gains(gains), controller or "", _name(scenario), name)


def _name(source: ScenarioSource) -> str:
    return str(source) if isinstance(source, (str, Path)) else ""
