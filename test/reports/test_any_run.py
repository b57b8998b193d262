"""The files, metrics, figure and page of a bare `Run` and `Tube`, which belong to neither kind of plant."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.core.run import Run
from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.core.tube import Tube
from vccm_cmg.errors import InputError
from vccm_cmg.files.tables.writers import write_csv, write_mat
from vccm_cmg.reports.metrics import measure_run
from vccm_cmg.reports.run_figure import run_figure
from vccm_cmg.reports.run_page import write_run_page

SIGNALS = Signals((Signal("angle", "rad", wraps=True), Signal("speed", "rad/s")), (Signal("torque", "N·m"),))
T = np.array([0.0, 1.0, 3.0, 4.0])
ANGLE_ERROR = np.array([0.4, -0.2, 0.0, 0.1])
RUN = Run(
    signals=SIGNALS,
    t=T,
    x=np.column_stack([T + ANGLE_ERROR + 2 * np.pi, np.ones(4)]),  # a whole turn ahead
    u=np.array([[-2.0], [0.0], [5.0], [1.0]]),
    x_ref=np.column_stack([T, np.ones(4)]),
    u_ref=np.zeros((4, 1)),
    parameters={"mass": 0.25},
)
MIDDLE = np.column_stack([T + 2 * np.pi, np.ones(4), np.zeros(4)])
HALF_WIDTH = np.array([0.5, 0.1, 6])
TUBE = Tube(
    signals=SIGNALS,
    t=T,
    low=MIDDLE - HALF_WIDTH,
    high=MIDDLE + HALF_WIDTH,
    proved=True,
    reasons=(),
    premises=Premises([Premise("load", "the load is under 1 N·m")]),
)


def legend_of(figure):
    (legend,) = figure.legends
    return [text.get_text() for text in legend.texts], " ".join(legend.get_title().get_text().split())


def test_the_metrics_weigh_each_sample_by_its_time_and_take_an_angle_the_short_way():
    metrics = measure_run(RUN)
    assert metrics.rms_error == pytest.approx({"angle": np.sqrt((0.4**2 + 2 * 0.2**2) / 4), "speed": 0})
    assert (metrics.peak_error["angle"], metrics.final_error["angle"]) == pytest.approx((0.4, 0.1))
    assert metrics.input_range == {"torque": (-2, 5)}


def test_no_column_is_lost_to_a_name_that_is_taken(tmp_path):
    run = replace(RUN, signals=Signals((Signal("t"), Signal("outcome")), (Signal("t_ref"),)))
    renamed = {"t_2": "the state t", "t_ref_2": "the reference of t"}
    assert write_csv(tmp_path / "run.csv", run) == renamed
    assert write_mat(tmp_path / "run.mat", run) == {**renamed, "outcome_2": "the state outcome"}
    table, stored = (
        np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True),
        loadmat(tmp_path / "run.mat"),
    )
    for name, values in {"t": T, "t_2": run.x[:, 0], "t_ref": run.u[:, 0], "t_ref_2": T}.items():
        assert table[name].tolist() == stored[name].ravel().tolist() == values.tolist()
    assert (stored["outcome"].tolist(), stored["outcome_2"].ravel().tolist()) == (["done"], [1, 1, 1, 1])


def test_an_angle_and_its_tube_are_drawn_round_the_reference():
    figure = run_figure(RUN, TUBE, "A swing")
    angle, error = figure.axes[:2]
    assert (angle.get_ylabel(), error.get_ylabel()) == ("angle (rad)", "error (rad)")
    assert angle.lines[0].get_ydata() == pytest.approx(T + ANGLE_ERROR)
    assert error.lines[0].get_ydata() == pytest.approx(ANGLE_ERROR)
    for axes, ends in ((angle, (-0.5, 4.5)), (error, (-0.5, 0.5))):
        heights = axes.collections[0].get_paths()[0].vertices[:, 1]
        assert (heights.min(), heights.max()) == pytest.approx(ends)
    keys, caption = legend_of(figure)
    assert (keys, figure.get_suptitle()) == (["run", "reference", "proved tube"], "A swing")
    assert caption == "Under its premises the tube is proved up to t = 4 s"


@pytest.mark.parametrize(
    ("changes", "words", "keys"),
    [
        ({"proved": False, "reasons": ("a limit",)}, "only up to t = 4 s; then a limit", ["proved tube"]),
        ({"premises": Premises([Premise("a", "it slips", "failed")])}, "is not proved: it slips", ["tube"]),
        (
            {"t": T[:0], "low": MIDDLE[:0], "high": MIDDLE[:0], "proved": False, "reasons": ("no start",)},
            "There is no tube: no start",
            [],
        ),
    ],
)
def test_a_tube_that_is_no_whole_proof_says_so(changes, words, keys):
    shown_keys, caption = legend_of(run_figure(RUN, replace(TUBE, **changes)))
    assert words in caption
    assert shown_keys == ["run", "reference", *keys]


def test_the_page_has_the_outcome_metrics_figure_parameters_and_premises(tmp_path):
    write_run_page(tmp_path / "run.html", replace(RUN, outcome="fault", cause="too hot"), TUBE, "A swing")
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    for part in (
        "<h1>A swing</h1>",
        "The run ended early: fault at t = 4 s: too hot",
        "Peak error angle (rad)</th><td>0.4</td>",
        "Range of torque (N·m)</th><td>-2 to 5</td>",
        "data:image/svg+xml;base64,",
        "mass</th><td>0.25</td>",
        "Assumes: the load is under 1 N·m",
    ):
        assert part in page


def test_a_run_outside_its_tube_is_called_so_and_a_whole_turn_is_not_outside():
    assert TUBE.left_by(replace(RUN, x=RUN.x + np.array([2 * np.pi, 0]))) is None
    pushed = replace(RUN, u=RUN.u + np.array([[0], [0], [2], [0]]))
    caption = run_figure(pushed, TUBE).legends[0].get_title().get_text()
    assert f"which left it at t = {T[2]:g} s, with {SIGNALS.names[2]} outside" in caption


@pytest.mark.parametrize(
    "changes", [{"low": MIDDLE[:, :2]}, {"low": MIDDLE + 9}, {"high": np.nan * MIDDLE}, {"reasons": "wide"}]
)
def test_a_malformed_tube_is_refused(changes):
    with pytest.raises(InputError, match="a tube's"):
        replace(TUBE, **changes)


def test_names_that_clash_with_a_panel_or_have_a_comma_are_drawn_and_written(tmp_path):
    run = replace(RUN, signals=Signals((Signal("a"), Signal("a error")), (Signal("b,c"),)))
    assert len(run_figure(run).axes) == 6
    write_csv(tmp_path / "run.csv", run)
    header, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert (header[:4], len(header)) == (["t", "a", "a error", "b,c"], len(rows[0]))
