"""A user's Matplotlib settings have no say in the commands' figures."""

import os
import subprocess
import sys

import matplotlib
import pytest

from vccm_cmg.cli.main import main

SETTINGS = {"text.usetex": True, "font.size": 40, "savefig.bbox": "tight", "axes.facecolor": "black"}
SHORT = "mode: om1\nduration: 0.2\nreference: {type: steps, q2: 0.1}\n"


@pytest.fixture
def scenario(tmp_path):
    (path := tmp_path / "short.yaml").write_text(SHORT)
    return str(path)


def test_a_notebooks_backend_and_a_matplotlibrc_give_the_same_figure(scenario, tmp_path):
    assert main(["simulate", scenario, "--plot", str(tmp_path / "plain.png")]) == 0
    (tmp_path / "matplotlibrc").write_text("".join(f"{key}: {value}\n" for key, value in SETTINGS.items()))
    subprocess.run(
        [sys.executable, "-m", "vccm_cmg", "simulate", scenario, "--plot", "notebook.png"],
        cwd=tmp_path,
        env={**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"},
        check=True,
        timeout=300,
    )
    assert (tmp_path / "notebook.png").read_bytes() == (tmp_path / "plain.png").read_bytes()


def test_the_other_figures_ignore_the_settings_and_leave_them_as_they_were(scenario, tmp_path):
    from vccm_cmg.plants.gyroscope.reports import recorded_runs
    from vccm_cmg.reports import figures

    def draw():
        assert main(["plan", scenario, "--plot", str(tmp_path / "plan.svg")]) == 0
        (timing,) = recorded_runs._figure({"period": {"run_1": ([0, 1], [2, 3])}}, {"run_1": "red"})
        return (tmp_path / "plan.svg").read_bytes(), figures.rendered(timing, "svg")

    plain = draw()
    with matplotlib.rc_context(SETTINGS):
        assert draw() == plain
        assert matplotlib.rcParams["text.usetex"]
