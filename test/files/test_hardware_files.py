import pytest

from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.files.hardware import load_hardware
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware, Quanser


def test_the_shipped_quanser_file_spells_out_the_defaults():
    driver, settings = load_hardware("Emulated")
    assert driver == "emulated"
    assert settings.quanser == Quanser()
    assert settings.limits.motion() == pytest.approx(Hardware().limits.motion())
    assert (settings.watchdog, settings.limits.current) == (0.05, 3)
    assert not load_hardware("ros2-control")[1].zero_at_start


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("watchdog: 50", "rig.yaml:1: watchdog: must be less than or equal to 2"),
        ("motor_signs: [1, 0, 1, 1]", r"motor_signs\[1\]: a sign is 1 or -1"),
        ("quanser: {output_channels: [0, 1, 1, 3]}", "1 is listed twice"),
        ("quanser: {output_channels: [1, 2, 3, 8]}", "channels count from 0"),
        ("quanser: {enable_levels: [0]}", "one level for each"),
        ("quanser: {counter_bits: 8}", "can go all the way round"),
        ("quanser: {}\nlimits: {current: 6}", "rig.yaml:2: limits.current: is above the 5 A"),
        ("ros2_control: {command_joints: [disc]}", "'disc' is not among joints"),
        ("ros2_control: {command_interface: position}", "command_interface: .* cannot command position"),
        ("ros2_control: {command_interface: current}", "give effort_per_amp too"),
        ("ros2_control: {}", "needs a block `quanser:`"),
    ],
)
def test_a_bad_configuration_is_refused_by_its_key(text, message, tmp_path):
    (tmp_path / "rig.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_hardware("quanser", tmp_path / "rig.yaml")
