"""Record, identify, synthesise and run, on `lab` plants with every parameter 20% off the model."""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from harness import Scoreboard

import vccm_cmg as vc
from vccm_cmg.files.settings import write_settings
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.identification.estimate import Identification, identify
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import NAMES, SCALES, parameters_of
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.recording.load import load_recording
from vccm_cmg.plants.gyroscope.sim.lab import ASSUMED_DRY_FRICTION, Mismatch
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario

RIGS, RIGS_RETUNED, MODES = 100, 10, ("om1", "om2")
ESSENTIAL = [name for name in SCALES if name not in ("disk", "motor4")]


def off_rig(seed: int) -> Rig:
    """Return the paper's rig with each parameter 20% higher or lower."""
    random = np.random.default_rng(seed)

    def factors(count: int) -> list[float]:
        return random.choice([0.8, 1.2], count).tolist()

    inertia = {body: factors(3) for body in "ABCD"}
    mismatch = Mismatch.parse(
        {"inertia": inertia, "viscous_friction": factors(4), "motor_constant": factors(4)}
    )
    return mismatch.apply(Rig()).changed(dry_friction=np.multiply(ASSUMED_DRY_FRICTION, factors(4)).tolist())


def on_rig(name: str, seed: int, **changes: object) -> Scenario:
    """Return a shipped scenario on the `lab` plant of that seed."""
    return load_scenario(name).changed(plant="lab", rig=off_rig(seed), seed=seed, **changes)


def truth(seed: int) -> dict[str, float]:
    return dict(zip(NAMES, parameters_of(off_rig(seed)), strict=True))


def angle_error(run: GyroscopeRun) -> float:
    """Return the RMS error of the tracked angles, in rad, once an error at the start has died away."""
    return float(np.sqrt(np.mean(run.error()[run.t > 3, :-3] ** 2))) if run.outcome == "done" else np.inf


def seeded_study(board: Scoreboard) -> list[Identification]:
    fits, runs, errors, covered = [], defaultdict(list), defaultdict(list), defaultdict(list)
    invented: dict[int, float] = {}
    for seed in range(RIGS):
        true, logs = truth(seed), []
        for mode in MODES:
            run = vc.simulate(on_rig(f"{mode}_excite", seed))
            runs[mode].append((run.outcome != "done", np.abs(run.command).max(), run.outside().mean()))
            logs.append(Log.of(run))
        fits.append(identify(logs, Rig(), value=true["disk"]))
        for name, each in fits[-1].parameters.items():
            if each.uncertainty is not None and name.startswith(("steady", "unbalance", "phase")):
                invented[seed] = max(invented.get(seed, 0.0), abs(each.value) * (name in NAMES))
            elif each.uncertainty is not None:
                errors[name].append(abs(each.value - true[name]))
                covered[name].append(errors[name][-1] <= each.uncertainty)
                errors[name][-1] /= Rig().inertia.D[1] if name == "tilt_c" else true[name]  # it can be zero
    for mode in MODES:
        faults, current, outside = np.array(runs[mode]).T
        figure = f"{faults.sum():.0f} faults in {RIGS} rigs, peak {current.max():.2f} A"
        board.check(f"{mode}_excite", figure, "no fault, below 3 A", not faults.any() and current.max() < 3)
        board.report(f"{mode}_excite, most time outside the region", f"{outside.max():.2%}")
    for name, found in errors.items():
        figure = f"worst error {max(found):.3%}{' of disk' if name == 'tilt_c' else ''}, "
        figure += f"inside its interval in {sum(covered[name])} of {len(found)}"
        if name in ESSENTIAL:
            board.check(
                name, figure, "3%, and 90% inside", max(found) < 0.03 and np.mean(covered[name]) >= 0.9
            )
        else:
            board.report(name, figure)
    figure = f"on {len(invented)} rigs, up to {max(invented.values(), default=0):.2g} N·m"
    board.report("an unbalance or a steady torque that the rig lacks", figure)
    board.report("worst held-out error", f"{max(max(fit.held_out_error.values()) for fit in fits):.1%}")
    return fits


def tracking(board: Scoreboard, fits: list[Identification]) -> None:
    errors = defaultdict(list)
    for mode, names in (("om1", ["om1_demo", "om1_planned"]), ("om2", ["om2_planned"])):
        for seed, fit in enumerate(fits[:RIGS_RETUNED]):
            design = load_design(f"{mode}_rig").changed(rig=fit.rig)
            try:
                gains = f"{mode}_rig", vc.synthesize(design)
            except vc.InfeasibleError:
                board.report(f"{mode}_rig on rig {seed}", "infeasible within the current limit; using rate 1")
                gains = f"{mode}_rig", vc.synthesize(design.changed(rate=1))
            for name in names:
                errors[name].append([angle_error(vc.simulate(on_rig(name, seed), each)) for each in gains])
    for name, pairs in errors.items():
        before, after = 1e3 * np.array(pairs).T
        ratio = before / after
        board.check(
            f"{name}, RMS angle error over {RIGS_RETUNED} rigs",
            f"median {np.median(before):.1f} to {np.median(after):.1f} mrad, "
            f"{ratio.min():.2f} to {ratio.max():.2f} times smaller",
            "smaller on every rig",
            ratio.min() > 1,
        )


def through_bags(board: Scoreboard, folder: Path, seed: int = 1) -> None:
    def command(line: str) -> dict:
        words = [sys.executable, "-m", "vccm_cmg", *line.split(), "--json"]
        local = {**os.environ, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        return json.loads(subprocess.check_output(words, cwd=folder, env=local, timeout=600))

    true = truth(seed)
    for mode in MODES:
        for kind in ("excite", "planned"):
            write_settings(folder / f"{mode}_{kind}.yaml", on_rig(f"{mode}_{kind}", seed))
        command(f"run {mode}_excite.yaml --record {mode}")
    found = command(f"identify om1 om2 --known disk={true['disk']} -o rig.yaml")["parameters"]
    worst = max(abs(found[name]["value"] / true[name] - 1) for name in ESSENTIAL)
    board.check("through the nodes and bags, worst essential error", f"{worst:.2%}", "3%", worst < 0.03)
    for mode in MODES:
        command(f"synthesize {mode}_rig --rig rig.yaml -o new.json")
        costs, errors = [], []
        for gains in (f"{mode}_rig", "new.json"):
            costs.append(command(f"run {mode}_planned.yaml --gains {gains} --csv log.csv")["cost"])
            errors.append(1e3 * angle_error(load_recording(folder / "log.csv")[0].run))
        figure = "{:.1f} to {:.1f} mrad".format(*errors)
        board.check(f"{mode}_planned on that rig, RMS angle error", figure, "smaller", errors[1] < errors[0])
        board.report(f"{mode}_planned on that rig, cost J", "{:.3g} to {:.3g}".format(*costs))


if __name__ == "__main__":
    scores = Scoreboard()
    tracking(scores, seeded_study(scores))
    with tempfile.TemporaryDirectory() as scratch:
        through_bags(scores, Path(scratch))
    scores.finish()
