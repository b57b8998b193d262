"""`vccm-cmg simulate` for a plant file."""

import argparse
from dataclasses import asdict
from functools import partial
from pathlib import Path

from vccm_cmg.api.any_gains import load_any_gains
from vccm_cmg.api.equations import gains_for
from vccm_cmg.cli.output_files import OutputFiles, data_files
from vccm_cmg.cli.plant_bounds import premise_lines
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InputError
from vccm_cmg.files.shipped import find
from vccm_cmg.formatting import bounds_text
from vccm_cmg.plants.equations.control.controller import LAWS
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.sim.run import GeodesicRun
from vccm_cmg.plants.equations.synthesis.continuous_tube import tube
from vccm_cmg.plants.equations.synthesis.design import Options, PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.make_gains import CAP
from vccm_cmg.reports.metrics import measure_run
from vccm_cmg.schema import choose


def simulate_plant(arguments: argparse.Namespace) -> Result:
    """Run the file's block `simulation:`, and write the outputs that were asked for."""
    design, scenario = load_plant_file(arguments.scenario)
    if scenario is None:
        raise InputError(f"{arguments.scenario}: has no block `simulation:` to run")
    _require_distinct_outputs(arguments)
    law = choose("vccm" if arguments.controller is None else arguments.controller, LAWS, "controller")
    if arguments.tube and law != "vccm":
        raise InputError("--tube: standard LPV has no tube; leave out --tube or --controller")
    gains = _gains(design, arguments)
    if arguments.tube:
        _require_tube(gains)

    scenario = scenario.model_copy(update={"step": scenario.step or design.options.period})
    run = scenario.run(gains, law, arguments.tube)
    period = scenario.period(gains)

    what_ran = [f"{arguments.scenario}: ran for {run.t[-1]:g} s under {_law_text(gains, law, period)}"]
    differences = _differences(gains.design.options, design.options) if arguments.gains else {}
    if differences:
        what_ran.append(f"The gains' design is not the file's: {'; '.join(differences.values())}")
    guarantees = _guarantee_lines(gains, law, run)
    files = _write_files(arguments, gains, run, [*what_ran, *guarantees])

    final_error = {name: run.deviation(name)[-1] for name in design.plant.states}
    input_range = measure_run(run).input_range
    errors = [f"{name} {error:.2g}" for name, error in final_error.items()]
    ranges = [f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in input_range.items()]
    lines = [
        *what_ran,
        f"Final error:  {', '.join(errors)}",
        f"Inputs:       {', '.join(ranges)}",
        *guarantees,
        *files.finish(),
    ]
    data = {
        "outcome": run.outcome,
        "duration": run.t[-1],
        "controller": law,
        "period": period,
        "design_differs": list(differences),
        "final_error": final_error,
        "input_range": input_range,
        "caveats": run.caveats,
        "tube": asdict(run.tube) if run.tube else None,
        "left_tube": asdict(run.left_tube) if run.left_tube else None,
        "renamed": files.renamed,
    }
    failure = "" if run.outcome == "done" else f"{run.outcome} at t = {run.t[-1]:.3f} s"
    return Result(data, lines, failure)


def _require_distinct_outputs(arguments: argparse.Namespace) -> None:
    """Refuse one file for two outputs, before the synthesis has taken its time."""
    paths = [path for path, _ in data_files(arguments)]
    paths += [Path(name) for name in (arguments.plot, arguments.report) if name]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("one file is named for two outputs")


def _require_tube(gains: PlantGainSet) -> None:
    """Refuse --tube, before anything runs, for gains that have none."""
    try:
        tube(gains)
    except InputError as error:
        raise InputError(f"--tube: {error}") from None


def _guarantee_lines(gains: PlantGainSet, law: str, run: GeodesicRun) -> list[str]:
    """Return the tube or the bounds' premises, and then whether they covered this run."""
    lines = []
    if run.tube:
        lines += run.tube.lines()
    elif law == "vccm":  # standard LPV has no bounds
        lines += premise_lines(gains)
    if run.tube and not run.tube.says_nothing and not run.left_tube:
        held = ", with the disturbance read only at the ticks and held in between" if run.disturbed else ""
        lines.append(f"The run stayed inside the tube at every sample{held}")
    return [*lines, *run.caveat_lines()]


def _write_files(
    arguments: argparse.Namespace, gains: PlantGainSet, run: GeodesicRun, notes: list[str]
) -> OutputFiles:
    """Write --csv, --mat, --plot and --report. The `notes` on the law and its bounds go on the page."""
    files = OutputFiles()
    for path, writer in data_files(arguments):
        files.write(path, writer, run)
    if arguments.plot or arguments.report:
        from vccm_cmg.plants.equations.figure import plant_figure  # Matplotlib is slow to import
        from vccm_cmg.reports.figures import save
        from vccm_cmg.reports.page import Section
        from vccm_cmg.reports.run_page import write_run_page

        figure = plant_figure(gains, run)
        if arguments.plot:
            files.write(arguments.plot, save, figure)
        if arguments.report:
            write_page = partial(
                write_run_page,
                title=f"{Path(arguments.scenario).name}, simulated",
                figure=figure,
                more_sections=[Section("Law and bounds", notes)],
            )
            files.write(arguments.report, write_page, run)
    return files


def _gains(design: PlantDesign, arguments: argparse.Namespace) -> PlantGainSet:
    """Load the gains of --gains, or else make them."""
    if arguments.gains is None:
        return gains_for(design)
    gains = load_any_gains(find("gains", arguments.gains))
    if not isinstance(gains, PlantGainSet):
        raise InputError(
            f"--gains: {arguments.gains} are the gyroscope's gains, not those of {arguments.scenario}; "
            "make them with `vccm-cmg synthesize`"
        )
    if gains.plant.equations != design.plant.equations:
        raise InputError(
            f"{arguments.gains}: is for another plant than {arguments.scenario}; synthesise again"
        )
    return gains


def _differences(made: Options, asked: Options) -> dict[str, str]:
    """Describe, by key, where the gains' design is not the file's. Skip what synthesis filled in."""
    in_gains, in_file = made.model_dump(mode="json"), asked.model_dump(mode="json")
    if asked.rate == "max":
        del in_gains["rate"]
    if made.period and not asked.max_rate and made.max_rate == CAP / made.period:
        del in_gains["max_rate"]
    return {
        key: _difference_text(key, used, in_file[key])
        for key, used in in_gains.items()
        if used != in_file[key]
    }


def _difference_text(key: str, used: object, stated: object) -> str:
    def as_in_yaml(value: object) -> str:
        return f"{value:g}" if isinstance(value, float) else str(value).lower()

    if isinstance(used, list | dict) or isinstance(stated, list | dict):
        return f"other {key}"
    return f"{key} {as_in_yaml(used)}, where the file has {as_in_yaml(stated)}"


def _law_text(gains: PlantGainSet, law: str, period: float) -> str:
    """Name the law and its period, with the bounds that it has in continuous time."""
    if law != "vccm":
        return f"standard LPV, for which no bound is known, at a period of {period:g} s"
    if proof := gains.certificate:
        bounds = f"{proof.heading.lower()}: {bounds_text(proof.alpha, proof.rate)}"
    else:
        bounds = f"{gains.sampling} only: {bounds_text(gains.alpha, gains.rate)}"
    return f"the VCCM law, at a period of {period:g} s. For continuous time, {bounds}"
