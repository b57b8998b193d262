"""Exported C, compiled and called, against the Python law and the simulator."""

import re
from dataclasses import replace

import numpy as np
import pytest
from exported import STRICT, CLaw, library, needs_c, pointer, run, write

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment

pytestmark = needs_c


@pytest.fixture(scope="module")
def folder(cases, tmp_path_factory):
    write(made := tmp_path_factory.mktemp("c"), {name: case.law for name, case in cases.items()}, "c")
    return made


@pytest.fixture(scope="module")
def compiled(cases, folder):
    return library(folder, cases)


def test_every_law_equals_the_python_law_inside_and_outside_the_region(cases, compiled):
    for name, (law, calls, answers) in cases.items():
        command = CLaw(compiled, name, law)
        found = [command(*row) for row in zip(*calls, strict=True)]
        np.testing.assert_allclose(found, answers, rtol=0, atol=1e-9, err_msg=name)


def test_the_self_tests_pass_under_the_sanitisers(cases, folder):
    sanitisers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    (folder / "empty.c").write_text("int main(void) { return 0; }\n")
    try:
        run(folder, "cc", *sanitisers, "empty.c", "-o", "empty")
    except AssertionError:
        pytest.skip("the compiler's sanitiser runtimes are not installed")
    # Sources that differ only in their name and their floating-point numbers touch the same memory.
    shapes = {
        re.sub(rf"{name}|-?\d+\.\d+(e.\d+)?|\s", "", (folder / f"{name}.c").read_text()): name
        for name in cases
    }
    names = list(shapes.values())
    tests = [  # all in one file, which takes the compiler one start
        re.sub(
            r"\b(main|calls|angles|speeds|mismatches)\b",
            rf"{name}_\1",
            (folder / f"{name}_test.c").read_text(),
        )
        for name in names
    ]
    main = f"int main(void) {{ return {' | '.join(f'{name}_main()' for name in names)}; }}\n"
    (folder / "all.c").write_text("".join([*tests, main]))
    run(folder, "cc", *STRICT, *sanitisers, "all.c", *(f"{name}.c" for name in names), "-lm", "-o", "all")
    assert sorted(run(folder, "./all").splitlines()) == sorted(f"{name}: passed" for name in names)


def test_the_code_needs_only_libm_and_has_no_data_that_changes(cases, folder):
    for name in ("filtered", "tall", "coupled"):
        run(folder, "cc", *STRICT, "-O2", "-fno-stack-protector", "-c", f"{name}.c")
        symbols = [line.split()[-2:] for line in run(folder, "nm", f"{name}.o").splitlines()]
        assert {kind for kind, _ in symbols} <= set("TtRrU")
        assert all(symbol.startswith(f"{name}_") for kind, symbol in symbols if kind == "T")
        libm = "sin cos sincos exp log sqrt tanh atan asin fmax fmin hypot rint"
        assert {symbol for kind, symbol in symbols if kind == "U"} <= set(libm.split())


def test_the_self_test_notices_a_wrong_gain_and_fast_math(cases, tmp_path):
    law = cases["smooth_linear"].law
    wrong = replace(law, gain=law.gain._replace(matrices=law.gain.matrices * (1 + 1e-7)))
    write(tmp_path, {"right": law, "wrong": wrong}, "c")
    for name, option, message in (("wrong", "-O0", r"u\[0\] is"), ("right", "-ffast-math", "failed")):
        run(tmp_path, "cc", option, f"{name}.c", f"{name}_test.c", "-lm", "-o", name)
        with pytest.raises(AssertionError, match=rf"(?s){message}.*{name}: FAILED"):
            run(tmp_path, f"./{name}")


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_number_that_is_not_finite_gives_zero_and_leaves_the_filters(cases, compiled, bad):
    law, calls, answers = cases["filtered"]
    command = CLaw(compiled, "filtered", law)
    for k in range(24):
        broken = np.array([part[k] for part in calls])
        broken.flat[k] = bad
        assert not command(*broken).any()
        assert command.state[0] == 1
        np.testing.assert_allclose(command(*(part[k] for part in calls)), answers[k], rtol=0, atol=1e-9)
        assert command.state[0] == 0


def test_a_state_at_which_the_plant_is_undefined_gives_zero(cases, compiled):
    command = CLaw(compiled, "tall", cases["tall"].law)
    assert command([-6, 0], [0, 0], [1]).tolist() == [0]
    assert command.state[0] == 1


@pytest.mark.parametrize(
    ("scenario", "gains", "plant"),
    [("om1_demo", "om1_rig", "lab"), ("om2_demo", "om2_rig", "ideal"), ("om2_demo", "filtered", "ideal")],
)
def test_the_c_law_closes_the_loop_at_the_same_cost(cases, filtered, compiled, scenario, gains, plant):
    name = gains if gains in cases else f"{gains}_npv_vccm"
    settings = load_experiment(scenario).scenario.changed(
        duration=6, plant=plant, step=cases[name].law.period
    )
    expected = vc.simulate(settings, filtered if gains == "filtered" else gains)
    rig, supervisor = expected.experiment.plant(), expected.experiment.supervisor()
    command, log = CLaw(compiled, name, cases[name].law), []
    estimator = np.concatenate([[1.0], *rig.read()])  # the simulator's estimate starts at the true speeds
    for tick, reference in enumerate(expected.reference.packed):
        q, dq = rig.read()
        if plant == "lab" and tick:
            getattr(compiled, f"{name}_estimate")(*map(pointer, (estimator, q, dq := np.zeros(4))))
        log.append([q, dq, rig.advance(supervisor.step(q, dq, command(q, dq, *reference))).copy()])
    q, dq, current = np.swapaxes(log, 0, 1)
    assert expected.outcome == "done"
    under_c = replace(expected, x=np.hstack([q, dq]), u=current)
    assert under_c.cost == pytest.approx(expected.cost, rel=1e-9)
