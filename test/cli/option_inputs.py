"""One small input of each kind that a command takes, and the files that their options name."""

import shutil

import numpy as np
from made_bags import messages, write_bag

import vccm_cmg as vc
from vccm_cmg.api.equations import gains_for
from vccm_cmg.files.shipped import CONFIG
from vccm_cmg.files.tables.writers import write_csv, write_mat
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario

SCENARIOS = ["sway.yaml", "om1_sway"]
DESIGNS = ["design.yaml", "om2_npv_l2"]
GAINS = ["gains.json", "om2_npv_l2"]  # a shipped design and its gains have one name
SMOOTH_PLANT, TABLE_PLANT = PLANTS = ["smooth.yaml", "table.yaml"]
PLANT_GAINS = ["smooth_gains.json", "table_gains.json"]
BAG, BARE_BAG = BAGS = ["bag", "bare_bag"]  # the bare one does not say what ran
LOGS = ["log.csv", "log.mat"]
BARE_LOG = "bare_log.csv"  # with no reference
RIG = "rig.yaml"
KINDS = [*SCENARIOS, *DESIGNS, *GAINS, *PLANTS, *PLANT_GAINS, *BAGS, *LOGS, BARE_LOG, RIG]

_PLANT = """
states: {p: [-1, 1], v: [-2, 2]}
inputs: {force: free}
dynamics: {p: v, v: force - p^3}
disturbance: {v: 1}
disturbance_limit: 0.1
design: {%s}
simulation: {duration: 0.1, start: {p: 0.3}, reference: {states: {p: 0, v: 0}, inputs: {force: 0}}}
"""
_TEXTS = {
    "sway.yaml": """
        mode: om1
        duration: 0.1
        initial: {dq1: 33}
        gains: om1_npv_rate
        reference: {type: sine, frequency: 0.25, q2: {amplitude: 0.1}, q3: {amplitude: 0.1}}
    """,
    SMOOTH_PLANT: _PLANT % "rate: 1, max_rate: 9, basis: []",
    TABLE_PLANT: _PLANT % "rate: 1, max_rate: 9, grid: 3",
    "paper_rig.yaml": "description: The paper's rig",
    RIG: "motor_constant: [0.05, 0.11, 0.12, 0.07]",
    "strong_rig.yaml": "motor_constant: [0.9, 0.11, 0.02, 0.07]",
    "patient.yaml": "{watchdog: 1 s, limits: {current: 2.5 A}, quanser: {}}",
    "weak.yaml": "{limits: {current: 0.3 A}, quanser: {}, ros2_control: {}}",
    "feeble.yaml": "{limits: {current: 0.3 A}, quanser: {}}",
    "crossed.yaml": "{motor_signs: [1, -1, 1, 1], quanser: {}}",
    "scaled.yaml": "columns: {i2: {column: i2, scale: 1.5}}",
    "degrees.yaml": "columns: {q2: {column: q2, unit: deg}}",
}


def write_inputs(folder, config):
    """Fill `folder`. `config` becomes a copy of the shipped files with one more scenario, which is short."""
    for name, text in _TEXTS.items():
        (folder / name).write_text(text)
    shutil.copytree(CONFIG, config)
    shutil.copy(folder / "sway.yaml", config / "scenarios/om1_sway.yaml")
    shutil.copy(CONFIG / "designs/om2_npv_l2.yaml", folder / "design.yaml")
    shutil.copy(CONFIG / "gains/om2_rig.json", folder / "gains.json")
    narrow = load_design("om1_npv_rate")
    vc.synthesize(narrow.changed(region=narrow.bounds() | {"q2": [-1e-4, 1e-4]})).save(folder / "narrow.json")
    for plant, gains in zip(PLANTS, PLANT_GAINS, strict=True):
        design = load_plant_file(folder / plant).design
        gains_for(design).save(folder / gains)
        (folder / f"fast_{plant}").write_text(_TEXTS[plant].replace("rate: 1", "rate: 2"))
        gains_for(load_plant_file(folder / f"fast_{plant}").design).save(folder / f"fast_{gains}")
    _write_recordings(folder, "", vc.simulate(str(folder / "sway.yaml")))
    excited = load_scenario("om2_excite").changed(duration=12, step=0.004)
    _write_recordings(folder, "long_", vc.simulate(excited))  # enough to identify a rig from


def _write_recordings(folder, prefix, run):
    stream = list(messages(run))
    write_bag(folder / f"{prefix}{BAG}", stream)
    write_bag(folder / f"{prefix}{BARE_BAG}", [each for each in stream if "setup" not in each[0]])
    write_csv(folder / f"{prefix}log.csv", run)
    write_mat(folder / f"{prefix}log.mat", run)
    log = np.genfromtxt(folder / f"{prefix}log.csv", delimiter=",", names=True)
    names = [name for name in log.dtype.names if not name.endswith("_ref")]
    np.savetxt(folder / f"{prefix}{BARE_LOG}", log[names], delimiter=",", header=",".join(names), comments="")
