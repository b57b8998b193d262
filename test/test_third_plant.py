"""A plant that the package has never heard of, in plain Python, against the interfaces of `core` alone."""

import csv
import html
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.linalg import expm

from vccm_cmg.core.reference import ReferenceArrays
from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.errors import InputError
from vccm_cmg.sim.model_run import run_model

STEP = 0.01


class Motor:
    """A DC motor with a load torque d: inertia·d(speed)/dt = constant·voltage - friction·speed + d."""

    def __init__(self):
        self.signals = Signals(
            states=(Signal("shaft", "rad", -10, 10), Signal("speed", "rad/s", -50, 50)),
            inputs=(Signal("voltage", "V"),),
        )
        self.parameters = {"inertia": 0.02, "constant": 0.1, "friction": 0.01}

    def derivative(self, x, u, parameters, d):
        _, speed = x
        torque = parameters["constant"] * u[0] - parameters["friction"] * speed + d.sum()
        return np.array([speed, torque / parameters["inertia"]])


class StateFeedback:
    def __init__(self, gain=(-8.0, -2.0)):
        self.K = np.array([gain])

    def command(self, x, x_ref, u_ref):
        return u_ref + self.K @ (x - x_ref)


class Ramp:
    """2 rad/s, with the voltage that the nominal motor needs for it."""

    def sample(self, t):
        return ReferenceArrays(np.column_stack([2 * t, np.full(len(t), 2.0)]), np.full((len(t), 1), 0.2))


def motor_run(**options):
    return run_model(Motor(), StateFeedback(), Ramp(), [0.5, 0], 2.0, STEP, **options)


def test_its_run_is_the_closed_form_of_the_sampled_loop():
    A, B = np.array([[0, 1], [0, -0.5]]), np.array([[0], [5.0]])
    held = expm(STEP * np.block([[A, B], [np.zeros((1, 3))]]))
    error_map = held[:2, :2] + held[:2, 2:] @ StateFeedback().K
    expected = [np.linalg.matrix_power(error_map, tick) @ [0.5, -2] for tick in range(201)]
    run = motor_run()
    assert repr(run) == "<Run of shaft, speed, voltage: 201 ticks, done>"
    assert run.x - run.x_ref == pytest.approx(np.array(expected), abs=1e-8)


def test_a_changed_parameter_and_a_load_leave_the_steady_error_that_they_should():
    run = motor_run(parameters={"friction": 0.03}, disturbance=lambda t: np.array([-0.04]))
    missing_voltage = ((0.03 - 0.01) * 2 + 0.04) / 0.1
    assert run.deviation("shaft")[-1] == pytest.approx(-missing_voltage / 8, abs=1e-4)
    assert run.parameters == {"inertia": 0.02, "constant": 0.1, "friction": 0.03}


def test_a_misspelled_parameter_is_refused():
    with pytest.raises(InputError, match="unknown parameter 'fiction'; did you mean 'friction'"):
        motor_run(parameters={"fiction": 0.03})


def test_a_law_with_the_wrong_sign_ends_its_run_as_diverged():
    run = run_model(Motor(), StateFeedback((8.0, 2.0)), Ramp(), [0.5, 0], 5.0, STEP)
    assert (run.outcome, run.t[-1] < 2, len(run.x)) == ("diverged", True, len(run.t))


def test_parts_that_change_their_arguments_or_return_lists_give_the_same_run():
    class CarelessMotor(Motor):
        def derivative(self, x, u, parameters, d):
            slope = super().derivative(x, u, parameters, d).tolist()
            x[:], u[:] = 7, 7
            return slope

    class CarelessLaw(StateFeedback):
        def command(self, x, x_ref, u_ref):
            x -= x_ref
            u_ref += self.K @ x
            x_ref[:] = 7
            return u_ref.tolist()

    class CarelessRamp(Ramp):
        def sample(self, t):
            rows = super().sample(t)
            t -= 7
            return ReferenceArrays(rows.x_ref.tolist(), rows.u_ref.tolist())

    careless = run_model(CarelessMotor(), CarelessLaw(), CarelessRamp(), [0.5, 0], 2.0, STEP)
    np.testing.assert_equal(careless.columns(), motor_run().columns())


@pytest.mark.parametrize(
    ("part", "method", "result", "message"),
    [
        (Motor, "derivative", 1.0, "the plant's derivative must be numbers of shape"),
        (Motor, "derivative", [1.0], "the plant's derivative must be numbers of shape"),
        (StateFeedback, "command", None, "the law's command must be numbers of shape"),
        (StateFeedback, "command", [1.0, 2.0], "the law's command must be numbers of shape"),
        (Ramp, "sample", ([[0, 0]], [[0]]), "must return ReferenceArrays"),
        (Ramp, "sample", ReferenceArrays([[0]], [[0]]), "x_ref, with a row for each time, must be"),
        (Ramp, "sample", ReferenceArrays([[0, 0]], 0.2), "u_ref, with a row for each time, must be"),
        (Ramp, "sample", ReferenceArrays([[0, np.nan]], [[0]]), "the reference is not finite at t = 0 s"),
    ],
)
def test_a_result_of_the_wrong_shape_is_refused_by_name(monkeypatch, part, method, result, message):
    monkeypatch.setattr(part, method, lambda *arguments: result)
    with pytest.raises(InputError, match=message):
        motor_run()


def test_a_command_that_is_not_a_number_is_blamed_on_the_law():
    run = run_model(Motor(), StateFeedback((np.nan, 0)), Ramp(), [0.5, 0], 2.0, STEP)
    assert (len(run.t), run.cause) == (1, "the law's command is not finite")


class Fuse:
    """Clips the voltage to 1 V, and blows at a speed of 1 rad/s."""

    blown = False

    def permit(self, x, command):
        self.blown = self.blown or x[1] > 1
        return np.zeros(1) if self.blown else command.clip(-1, 1)

    def faulted(self):
        return self.blown


def test_its_supervisor_limits_the_input_and_ends_the_run():
    run = run_model(Motor(), StateFeedback(), Ramp(), [0, 0], 2.0, STEP, supervisor=Fuse())
    blows_at = -2 * np.log(1 - 1 / 10)  # under 1 V, the speed is 10·(1 - exp(-t/2))
    assert (run.outcome, run.u[:-1].min(), run.u[-1, 0]) == ("fault", 1, 0)
    assert blows_at < run.t[-1] <= blows_at + STEP


def write_everything(folder):
    from vccm_cmg.files.tables.writers import write_csv, write_mat
    from vccm_cmg.reports.figures import save
    from vccm_cmg.reports.run_figure import run_figure
    from vccm_cmg.reports.run_page import write_run_page

    run = motor_run()
    write_csv(folder / "motor.csv", run)
    write_mat(folder / "motor.mat", run)
    save(folder / "motor.svg", run_figure(run, title="A motor"))
    write_run_page(folder / "motor.html", run, title="A motor")


def test_it_gets_its_files_figure_and_page_and_no_built_in_plant_is_loaded(tmp_path):
    program = (
        "import pathlib, sys, test_third_plant; test_third_plant.write_everything(pathlib.Path(sys.argv[1]));"
        "print([name for name in sys.modules if name.startswith('vccm_cmg.plants')])"
    )
    command = [sys.executable, "-c", program, tmp_path]
    assert subprocess.check_output(command, cwd=Path(__file__).parent, text=True, timeout=300) == "[]\n"

    run = motor_run()
    header, *rows = csv.reader((tmp_path / "motor.csv").read_text().splitlines())
    assert header == ["t", "shaft", "speed", "voltage", "shaft_ref", "speed_ref", "voltage_ref"]
    assert np.array_equal(np.array(rows, float), np.column_stack([run.t, run.x, run.u, run.x_ref, run.u_ref]))
    assert np.array_equal(loadmat(tmp_path / "motor.mat")["voltage"], run.u)

    figure = html.unescape((tmp_path / "motor.svg").read_text())
    for label in ("A motor", "shaft (rad)", "speed (rad/s)", "voltage (V)", "reference"):
        assert label in figure
    page = (tmp_path / "motor.html").read_text()
    for text in ("A motor", "inertia", "0.02", "shaft", "data:image/svg+xml"):
        assert text in page
