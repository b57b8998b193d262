"""The emulated card against the vendor's documented behaviour, and the Quanser driver's use of it."""

import sys
import time
from array import array

import numpy as np
import pytest
from bench_card import Bench, sdk_for

from vccm_cmg.errors import InputError
from vccm_cmg.hardware.driver import DriverError, Sample
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.hardware.card import Card, HILError
from vccm_cmg.plants.gyroscope.hardware.emulator import machine_at_rest, open_emulated
from vccm_cmg.plants.gyroscope.hardware.encoders import Encoders
from vccm_cmg.plants.gyroscope.hardware.quanser import QuanserDriver, open_quanser
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware, Quanser
from vccm_cmg.plants.gyroscope.model.rig import Rig

ALL = np.arange(8, dtype=np.uint32)


def machine():
    return machine_at_rest(load_scenario("om2_demo"), Rig(), Hardware())


@pytest.fixture
def bare():
    """A card that no driver has set up, its `HIL`, and the clock."""
    now = [0.0]
    card = Card(Hardware(), machine(), lambda: now[0])
    return card, sdk_for(card).HIL("q8_usb"), now


def test_buffers_must_be_arrays_of_the_vendors_types(bare):
    card, hil, _ = bare
    hil.write_analog(array("I", [0]), 1, array("d", [2]))
    assert card.current.tolist() == [1, 0, 0, 0]
    for channels, volts in (
        ([0], np.ones(1)),
        (ALL, [1.0]),
        (ALL, np.ones(1, np.float32)),
        (np.arange(1), np.ones(1)),
    ):
        with pytest.raises(TypeError):
            hil.write_analog(channels, 1, volts)
    with pytest.raises(HILError) as caught:
        hil.read_encoder(array("I", [8]), 1, array("i", [0]))
    assert caught.value.error_code == -124


def test_the_watchdog_zeroes_the_outputs_and_protects_them_until_cleared(bare):
    card, hil, now = bare
    hil.watchdog_set_analog_expiration_state(ALL, 4, np.zeros(4))
    with pytest.raises(HILError) as caught:
        hil.watchdog_start(0.05)
    assert "every output" in caught.value.get_error_message()
    hil.watchdog_set_analog_expiration_state(ALL, 8, np.zeros(8))
    hil.watchdog_set_digital_expiration_state(ALL, 8, np.full(8, 2, np.int32))
    hil.watchdog_start(0.05)
    hil.write_analog(ALL, 1, np.array([4.0]))
    now[0] = 0.049
    assert hil.watchdog_reload()
    now[0] = 1.0
    assert not hil.watchdog_reload()
    # 2 A for 99 ms, and then 901 ms of dry friction
    assert card.machine.state[4] == pytest.approx((0.068 * 2 * 0.099 - 0.001) / 0.0055, rel=5e-3)
    hil.watchdog_stop()
    hil.write_analog(ALL, 1, np.array([4.0]))
    assert hil.watchdog_is_expired()
    assert not card.current.any()
    hil.watchdog_clear()
    hil.write_analog(ALL, 1, np.array([40.0]))
    assert card.current.tolist() == [5, 0, 0, 0]


def test_the_wrong_enable_polarity_gives_no_current():
    bench = Bench(wiring=Hardware(quanser=Quanser(enable_levels=[1, 1, 1, 1, 0])))
    bench.driver.on()
    bench.driver.write(np.ones(4))
    assert not bench.card.current.any()


def test_a_driver_takes_over_a_card_that_a_dead_bridge_left_expired():
    bench = Bench()
    bench.driver.on()
    bench.driver.write(np.ones(4))
    bench.wait(1)
    driver = QuanserDriver(Quanser(), 0.05, sdk_for(bench.card), bench.clock)
    bench.wait(1)
    assert (bench.card.expired, bench.card.current.any()) == (False, False)
    driver.on()
    driver.write(np.array([1.0, -2, 3, 0]))
    assert bench.card.current.tolist() == [1, -2, 3, 0]


@pytest.mark.parametrize("bits", [16, 24, 32])
@pytest.mark.parametrize("direction", [1, -1])
def test_sixteen_bits_unwrap_a_counter_of_any_greater_width(bits, direction):
    bench = Bench(wiring=Hardware(quanser=Quanser(counter_bits=bits)))
    bench.card.set_encoder_counts([0], [direction * (2 ** (bits - 1) - 500)])
    bench.card.machine.state[4] = direction * 70
    bench.answering = False
    seen = np.array(bench.run(0.1).seen)
    assert direction * bench.card.read_encoder([0])[0] < 0
    assert np.abs(seen[1:, 9] - seen[1:, 17]).max() < 0.8
    assert seen[-1, 5] == pytest.approx(seen[-1, 13] - seen[0, 13], abs=2e-3)


@pytest.mark.parametrize(("zero_at_start", "angle"), [(True, 0.1 - 0.05), (False, 0.1 - 0.55)])
def test_offsets_add_to_the_angle_at_start_or_to_the_reported_one(zero_at_start, angle):
    keys = {"offsets": [0, 0.1, 0, 0], "encoder_signs": [1, -1, 1, 1], "gear_ratios": [1, 2, 1, 1]}
    encoders = Encoders(Hardware(zero_at_start=zero_at_start, **keys), np.full(4, 100.0))
    for instant, reading in enumerate((1.0, 1.1)):
        encoders.update(Sample((0.0, reading, 0.0, 0.0), instant, instant))
    assert encoders.q[1] == pytest.approx(angle)


def test_the_emulated_drivers_watchdog_acts_at_its_deadline_while_nobody_calls():
    """The disk keeps the speed that 1 A gave it in the watchdog's 0.4 s, not in the whole second."""
    settings, gyroscope, rig = Hardware(watchdog=0.5), machine(), Rig()
    driver = open_emulated(settings, settings, gyroscope)
    driver.on()
    driver.write([1.0, 0, 0, 0])
    time.sleep(1)
    driver.read()
    assert gyroscope.state[4] == pytest.approx(0.4 * rig.motor_constant[0] / 0.0055, rel=0.2)
    with pytest.raises(DriverError, match="watchdog expired"):
        driver.write([1.0, 0, 0, 0])
    driver.close()
    with pytest.raises(DriverError, match="not open"):
        driver.read()


@pytest.mark.parametrize("failure", ["ImportError('no quanser')", "OSError('cannot load library hil')"])
def test_a_missing_sdk_or_native_library_gives_a_clear_message(failure, tmp_path, monkeypatch):
    (tmp_path / "quanser.py").write_text(f"raise {failure}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "quanser", raising=False)
    with pytest.raises(InputError, match=r"HIL SDK cannot be loaded.*driver `emulated`"):
        open_quanser(Hardware())


@pytest.mark.parametrize(
    ("accepted", "on_expiry", "states"),
    [
        ("any", "tristate", [2] * 8),
        ("tristate", "tristate", [2] * 8),
        ("any", "disable", [1, 1, 1, 1, 0, 2, 2, 2]),
        ("levels", "tristate", [1, 1, 1, 1, 0, 0, 0, 0]),
        ("levels", "disable", [1, 1, 1, 1, 0, 0, 0, 0]),
    ],
)
def test_a_card_opens_with_the_expiry_that_it_accepts_and_its_watchdog_acts(accepted, on_expiry, states):
    bench = Bench(quanser={"emulated_expiry": accepted, "on_expiry": on_expiry})
    assert bench.card._digital_expiry == dict(enumerate(states))
    assert ("refuses to tristate" in bench.driver.caveat()) == (accepted == "levels")
    bench.driver.on()
    bench.driver.write(np.ones(4))
    assert bench.card.current.all()
    bench.wait(0.05)
    assert (bench.card.expired, bench.card.current.any()) == (True, False)


def test_a_card_that_can_only_tristate_is_not_left_to_float_when_disable_was_asked_for():
    with pytest.raises(DriverError, match=r"error -602.*try `on_expiry: tristate`"):
        Bench(quanser={"emulated_expiry": "tristate", "on_expiry": "disable"})
