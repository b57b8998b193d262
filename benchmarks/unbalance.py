"""From an unbalanced `lab` plant with every parameter 20% off, to gains for it and a run inside its tube."""

import sys

import numpy as np
import worst_runs
from harness import Scoreboard
from identification import ESSENTIAL, off_rig

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.identification.estimate import identify
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import parameters_of
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig

SIZE = 0.035  # N·m on gimbal B, as measured on a real rig
PHASES = (0.0, 0.3, -0.5, 1.0, np.pi) * 2
LIFT = {"mode": "om1", "plant": "lab", "duration": 8, "reference": {"type": "planned", "hold": 8, "q3": 0.8}}


def steady_error(scenario: dict, gains: object) -> float:
    """Return the mean error of q3 over the last second, as the simulator knows it."""
    run = vc.simulate(scenario, gains)
    return abs(np.mean(run.truth[run.t > run.t[-1] - 1, 2]) - 0.8) if run.outcome == "done" else np.inf


def study(board: Scoreboard, retuned: int) -> None:
    essential, unbalance, inside = [], [], []
    for seed, phase in enumerate(PHASES):
        rig = off_rig(seed).changed(unbalance={"B": {"size": SIZE, "phase": phase}})
        true = dict(zip(NAMES, parameters_of(rig), strict=True))
        log = Log.of(vc.simulate(load_scenario("om1_excite").changed(rig=rig, seed=seed)))
        found = identify([log], Rig(), value=true["disk"])
        names = [name for name in ESSENTIAL if name != "gimbal_a"]
        essential.append(max(abs(found.parameters[name].value / true[name] - 1) for name in names))
        unbalance.append(abs(found.parameters["unbalance3"].value / SIZE - 1))
        errors = np.abs(parameters_of(found.rig) - parameters_of(rig))
        inside += [errors[NAMES.index(name)] <= width for name, width in found.rig.intervals if width]
        for each in found.rig.mean_torques.sums().values() if found.rig.mean_torques else ():
            inside.append(
                abs(each.weights() @ (parameters_of(found.rig) - parameters_of(rig))) <= each.interval
            )
        if seed < retuned:
            retune(board, f"rig {seed}", rig, found.rig)
    for what, errors in (("essential parameter", essential), ("unbalance", unbalance)):
        board.check(f"worst {what} of {len(PHASES)} rigs", f"{max(errors):.2%}", "3%", max(errors) < 0.03)
    board.check(
        "true values inside their intervals", f"{sum(inside)} of {len(inside)}", "90%", np.mean(inside) > 0.9
    )


def retune(board: Scoreboard, name: str, true: Rig, identified: Rig) -> None:
    gains, lift = vc.synthesize(load_design("om1_wide").changed(rig=identified)), {**LIFT, "rig": true}
    old, wide, new = (1e3 * steady_error(lift, each) for each in ("om1_rig", "om1_wide", gains))
    figure = f"{old:.1f} mrad with om1_rig, {wide:.1f} with om1_wide, {new:.2f} with its own gains"
    board.check(f"{name}, steady error at q3 = 0.8", figure, "5 times less", 5 * new < min(old, wide))
    lift["uncertainty"] = {"parameters": "identified", "load": "identified"}
    tube = vc.verify(lift, gains)
    left = tube.left_by(vc.simulate(lift, gains))
    figure = f"{tube.verdict}; the true rig's run {'leaves it' if left else 'is inside'}"
    board.check(f"{name}, tube from `identified`", figure, "proved, inside", tube.proved and not left)
    worst = worst_runs.search(tube, 20)
    figure = f"20 runs, the worst {worst.angle_error:.3f} rad off"
    board.check(f"{name}, rigs at the intervals' corners", figure, "none leaves the tube", worst.excess < 0)


if __name__ == "__main__":
    scores = Scoreboard()
    study(scores, retuned=int(sys.argv[1]) if sys.argv[1:] else 2)
    scores.finish()
