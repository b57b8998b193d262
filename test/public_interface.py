"""What programs can rely on, one fact a line. This prints the new facts, to add to that file:

python test/public_interface.py | grep -vxFf test/released/interface.txt
"""

import argparse
import dataclasses
import importlib
import importlib.util
import inspect
import re
import tempfile
from pathlib import Path

import vccm_cmg
from vccm_cmg import vccm
from vccm_cmg.cli.main import COMMANDS
from vccm_cmg.files.shipped import shipped

ROOT = Path(__file__).resolve().parent.parent
METHODS = {
    vccm_cmg.Controller: "command reset",
    vccm_cmg.Gains: "K W alpha rate certificate save",
    vccm_cmg.Gyroscope: "coriolis from_file inertia static_torque",
    vccm_cmg.Reference: "q dq ddq current",
    vccm.Controller: "command reset",
    vccm.Gains: "K W alpha rate certificate condition plant save",
    vccm.Plant: "derivative mechanical",
}

ROS_OWN = re.compile(r"parameter_events|rosout|use_sim_time|type_description")


def _signature(name, thing):
    yield f"python {name}"
    if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"python {name}({where}: {parameter.name}{default})"


def python():
    for module in (vccm_cmg, vccm):
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            made_by_us = name == "Gains"
            yield from _signature(full, None if made_by_us else thing)
            fields = {field.name for field in dataclasses.fields(thing)} if made_by_us else ()
            for member in METHODS.get(thing, "").split():
                yield from _signature(
                    f"{full}.{member}", None if member in fields else getattr(thing, member)
                )


def commands():
    for name in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"vccm_cmg.cli.{name}").add_arguments(parser)
        yield f"command {name}"
        for action in parser._actions:
            yield from (f"command {name} {flag}" for flag in action.option_strings or [action.dest])
    for kind in ("designs", "gains", "scenarios", "hardware"):
        yield from (f"shipped {kind} {name}" for name in shipped(kind))


def messages():
    """A whole definition is one fact, as ROS 2 connects only equal types."""
    for folder in ("msg", "srv", "action"):
        for path in sorted((ROOT / folder).iterdir()):
            lines = (" ".join(line.partition("#")[0].split()) for line in path.read_text().splitlines())
            yield f"message {path.name}: {'; '.join(filter(None, lines))}"


def nodes():
    from vccm_cmg.nodes import NODES, node_class
    from vccm_cmg.ros.runtime.session import Session

    with tempfile.TemporaryDirectory() as folder:
        settings = {"bridge": ["-p", "driver:=emulated"], "recorder": ["-p", f"folder:={folder}/bag"]}
        for name in NODES:
            with Session(["--ros-args", "--log-level", "fatal", *settings.get(name, [])]) as session:
                node = session.add(node_class(name))
                facts = [
                    f"is named {node.get_name()}",
                    *(f"has the parameter {key}" for key in node.get_parameters_by_prefix("")),
                    *(f"publishes {each.topic_name} {each.msg_type.__name__}" for each in node.publishers),
                    *(f"reads {each.topic_name} {each.msg_type.__name__}" for each in node.subscriptions),
                    *(
                        f"serves {each.srv_name} {each.srv_type.__name__}"
                        for each in node.services
                        if "rcl_interfaces" not in each.srv_type.__module__
                    ),
                ]
            yield from (f"node {name} {fact}" for fact in facts if not ROS_OWN.search(fact))


def launch():
    for path in sorted((ROOT / "launch").glob("*.launch.py")):
        spec = importlib.util.spec_from_file_location("launch_file", path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        for argument in module.generate_launch_description().get_launch_arguments():
            yield f"launch {path.name} {argument.name}"


if __name__ == "__main__":
    print(*(fact for part in (python, commands, messages, nodes, launch) for fact in part()), sep="\n")
