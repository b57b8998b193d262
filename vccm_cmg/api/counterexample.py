"""The run that refutes a scenario, in its public form, which can be saved."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.plants.gyroscope.files.replays import save_replay
from vccm_cmg.plants.gyroscope.verification.tube import FoundRun, GyroscopeTube

FIGURE_ENDING = ".png"


@dataclass(frozen=True, eq=False, kw_only=True)
class Counterexample(FoundRun):
    """A `run` inside the stated uncertainty, in which `signal` reaches its `limit` at `time`."""

    _tube: GyroscopeTube = field(repr=False)

    def save(self, folder: PathLike) -> Path:
        """Write a scenario that `simulate` replays, with all that it needs, and a figure of the same name.

        No file is replaced: if a name is taken by other content, a number is added.

        Returns:
            The scenario's path.

        Raises:
            InputError: if the folder cannot be written.
        """
        comment = f"A run inside the stated uncertainty, in which {self.text()}."
        scenario = save_replay(folder, "counterexample", self.run.experiment, comment, beside=FIGURE_ENDING)
        figure = scenario.with_suffix(FIGURE_ENDING)
        if not figure.exists():
            self._draw(figure)
        return scenario

    def _draw(self, path: Path) -> None:
        """Plotting is imported only when it is needed."""
        from vccm_cmg.plants.gyroscope.reports.bands import compare_with_tube
        from vccm_cmg.plants.gyroscope.reports.figures import overview
        from vccm_cmg.plants.gyroscope.reports.report import headline
        from vccm_cmg.plants.gyroscope.reports.traces import traces
        from vccm_cmg.reports.figures import save

        judged = traces([self.run], [compare_with_tube(self.run, self._tube)])
        save(path, overview(judged, headline(judged)))


def with_public_counterexample(tube: GyroscopeTube) -> GyroscopeTube:
    """Return the tube with a counterexample that can be saved, if it has one."""
    if tube.counterexample is None:
        return tube
    return replace(tube, counterexample=Counterexample(**vars(tube.counterexample), _tube=tube))
