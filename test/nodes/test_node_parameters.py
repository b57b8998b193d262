"""Parameters are described and bounded, and a bad one gets one message that names it."""

import pytest
from rclpy.parameter import Parameter

from vccm_cmg.errors import InputError
from vccm_cmg.nodes import NODES, node_class
from vccm_cmg.nodes.controller import ControllerNode
from vccm_cmg.nodes.plant import PlantNode
from vccm_cmg.nodes.reference import ReferenceNode
from vccm_cmg.nodes.synthesis import SynthesisNode
from vccm_cmg.ros.loop.experiment_choice import choose_experiment
from vccm_cmg.ros.runtime.session import Session

ROS_OWN = {"use_sim_time", "start_type_description_service"}


def with_parameters(*settings):
    return Session(["--ros-args", *(word for setting in settings for word in ("-p", setting))])


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({}, ("om1_demo", "om1_rig", "npv_vccm")),
        ({"mode": "OM-2"}, ("om2_demo", "om2_rig", "npv_vccm")),
        ({"gains": "om2_lpv_l2"}, ("om2_demo", "om2_lpv_l2", "lpv_vccm")),
        ({"scenario": "om2_small"}, ("om2_small", "om2_rig", "npv_vccm")),
        ({"controller": "standard_lpv"}, ("om1_demo", "om1_lpv_l2", "standard_lpv")),
    ],
)
def test_any_one_choice_gets_fitting_defaults_for_the_rest(choice, expected):
    experiment = choose_experiment(**choice)
    assert (experiment.scenario_name, experiment.gains_name, experiment.law) == expected


@pytest.mark.parametrize(
    ("node", "settings", "message"),
    [
        (
            ControllerNode,
            ["mode:=om2", "gains:=om1_rig"],
            "gains om1_rig are for mode om1, but the mode is om2",
        ),
        (ControllerNode, ["gains:=om1_lpv_l2", "controller:=npv_vccm"], "needs gains for the npv embedding"),
        (ControllerNode, ["gains:=nowhere.json"], "nowhere.json: no such file"),
        (ControllerNode, ["gains:=12"], "parameter gains: expected text"),
        (ControllerNode, ["gain:=om1_rig"], "unknown parameter 'gain'; did you mean 'gains'"),
        (ControllerNode, ["path_points:=0"], "path_points: expected a whole number from 1 to 1000, found 0"),
        (ControllerNode, ["status_rate:=0"], "status_rate: expected a number from 0.1 to 100, found 0"),
        (ControllerNode, ["status_rate:=1000.0"], "status_rate: expected a number"),
        (ControllerNode, ["status_rate:=.nan"], "status_rate: expected a number"),
        (ControllerNode, ["status_rate:=true"], "status_rate: expected a number"),
        (PlantNode, ["lockstep:=2"], "parameter lockstep: expected true or false"),
        (PlantNode, ["mode:=om2", "scenario:=om1_steps"], "om1_steps is for mode om1, but the mode is om2"),
        (ReferenceNode, ["scenario:=om1_step"], "did you mean 'om1_steps'"),
        (SynthesisNode, [f"output_folder:='{__file__}'"], "output_folder: .* is not a folder"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(node, settings, message, ros_domain):
    with pytest.raises(InputError, match=message), with_parameters(*settings) as session:
        session.add(node)


@pytest.mark.parametrize(
    ("arguments", "named"), [(["--params-file", "absent.yaml"], "absent.yaml"), (["--bogus"], "--bogus")]
)
def test_bad_ros_arguments_are_refused_by_name(arguments, named, ros_domain):
    with pytest.raises(InputError, match=named), Session(["--ros-args", *arguments]):
        pass


@pytest.mark.parametrize("name", NODES)
def test_every_node_refuses_to_start_with_simulated_time(name, ros_domain):
    refusal = pytest.raises(InputError, match="use_sim_time must be false: these nodes do not follow /clock")
    with refusal, with_parameters("use_sim_time:=true") as session:
        session.add(node_class(name))


@pytest.mark.parametrize("value", [1, "true"])
def test_simulated_time_that_is_no_flag_is_refused_too(value, start_node):
    node = start_node("synthesis", use_sim_time=value)
    assert node.wait() == 2
    assert node.output.startswith("synthesis: parameter use_sim_time must be false")


def test_simulated_time_is_refused_later_and_what_is_set_with_it_changes_nothing(ros_domain):
    with with_parameters("use_sim_time:=false") as session:
        node = session.add(ControllerNode)
        gains = node.controller.gains
        result = node.set_parameters_atomically(
            [Parameter("gains", value="om1_npv_rate"), Parameter("use_sim_time", value=True)]
        )
        assert not result.successful
        assert "use_sim_time must be false" in result.reason
        assert node.controller.gains is gains
        assert not node.get_clock().ros_time_is_active
        assert node.set_parameters_atomically([Parameter("use_sim_time", value=False)]).successful


def test_a_whole_number_serves_as_a_real_one(ros_domain):
    with with_parameters("status_rate:=5") as session:
        assert 200_000_000 in [timer.timer_period_ns for timer in session.add(ControllerNode).timers]


@pytest.mark.parametrize("kind", [PlantNode, ReferenceNode, ControllerNode, SynthesisNode])
def test_every_parameter_has_a_description_and_every_number_has_bounds(kind, ros_domain):
    with Session() as session:
        node = session.add(kind)
        names = node.get_parameters_by_prefix("").keys() - ROS_OWN
        assert names
        for name in names:
            descriptor = node.describe_parameter(name)
            assert descriptor.description, name
            if type(node.get_parameter(name).value) in (int, float):
                assert descriptor.integer_range or descriptor.floating_point_range, name


def test_a_node_that_refuses_its_input_prints_one_line_and_exits_with_2(start_node):
    node = start_node("plant", mode="om3")
    assert node.wait() == 2
    assert node.output == "plant: unknown mode 'om3'; use one of om1, om2\n"
