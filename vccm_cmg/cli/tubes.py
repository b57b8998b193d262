"""Tubes for the commands that draw runs."""

import argparse
import math
from collections.abc import Iterator
from contextlib import contextmanager

from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.reports.bands import Bands, compare_with_tube
from vccm_cmg.plants.gyroscope.reports.breaches import Evidence
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.proof import prove_tube
from vccm_cmg.progress import shown
from vccm_cmg.verification.induction import Progress

_UNASKED_TICKS = 60_000


def add_tube_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tube",
        action=argparse.BooleanOptionalAction,
        help="prove the run's tube, say whether the run kept inside, and draw it "
        f"(default: with a figure or page, for up to {_UNASKED_TICKS} ticks)",
    )


@contextmanager
def proving(experiment: Experiment, until: float = math.inf) -> Iterator[Progress]:
    """Show a progress bar, and yield what a proof reports to."""
    scenario = experiment.scenario
    with shown("Proving the tube", round(min(until, scenario.duration) / scenario.step)) as line:
        yield line.count


def bands(
    run: GyroscopeRun,
    asked: bool | None,
    evidence: Evidence,
    hardware: Hardware | None = None,
    explain: bool = True,
) -> Bands:
    """Prove the tube of the run's scenario, as far as the run went, and compare the run with it.

    Args:
        asked: True for --tube, False for --no-tube, and None for neither.
        hardware: the bridge's configuration, for a run on a rig.
        explain: whether to search for the cause if the proof ends early, which takes more proofs.
    """
    experiment = run.experiment
    until = float(run.t[-1])
    if asked is False:
        return Bands(absent="--no-tube was given")
    if asked is None and until > _UNASKED_TICKS * experiment.scenario.step:
        return Bands(absent="so long a run gets one only with --tube")
    with proving(experiment, until) as report_to:
        tube = prove_tube(experiment, hardware, until, report_to, explain)
    return compare_with_tube(run, tube, evidence)
