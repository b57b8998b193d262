"""Ask ros2_control about the controller that listens for efforts: its state, type, joints and rate.

An inactive controller stays subscribed and drops what it hears. It has no lifecycle services of its own.
"""

import math
import posixpath
from typing import Any

from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters
from rclpy.validate_full_topic_name import validate_full_topic_name

from vccm_cmg.plants.gyroscope.hardware.effort_controller import once_deactivated, too_slow, wrong_interfaces
from vccm_cmg.plants.gyroscope.hardware.settings import Ros2Control
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_client import PolledClient

try:
    from controller_manager_msgs.srv import ListControllers
except ImportError:
    ListControllers = None

_LIST_PERIOD, _PARAMETER_PERIOD = 0.2, 1.0  # s between questions
_PATIENCE = 2.0  # s for which an answer counts
_DISCOVERY = 0.5  # s that a new listener's services may take to be found


class _Question:
    """One request, sent again and again.

    Attributes:
        offered: whether the service is there.
        answer: its last response, which came at the time `answered`. None while it is not there.
        overdue: whether it is there, and has not answered for `_PATIENCE`.
    """

    def __init__(self, node: BaseNode, kind: Any, service: str, period: float, **fields: object) -> None:
        self._client = PolledClient(node, kind, service)
        self._request = kind.Request(**fields)
        self._period = period
        self.service = self._client.service
        self.answer: Any = None
        self.offered = self.overdue = self._pending = False
        self._asked = self.answered = -math.inf

    def poll(self, now: float) -> bool:
        """Take the answers and ask when it is time. Tell whether anything may have changed."""
        if self._pending and (responses := self._client.take()):
            self.answer = responses[-1]
            self.answered = now
            self._pending = self.overdue = False
            return True
        period = self._period if self.offered else _LIST_PERIOD
        if now - self._asked < (_PATIENCE if self._pending else period):
            return False
        self._asked = now
        self.offered = self._pending = self._client.ready()
        self.overdue = self.offered and now - self.answered > _PATIENCE
        if self.offered:
            self._client.ask(self._request)
            return False
        self.answer = None
        return True


class ControllerWatch:
    """Keeps a judgement of the controller up to date. Call `poll` every tick; it never waits.

    Args:
        topic: the full name of the topic of efforts.
        step: the loop's step in s. Without it, no rate is checked.

    Attributes:
        dropping: why the controller drops the efforts, and what the motors get instead.
        mismatch: why it would take the efforts for something else, or for other joints.
        slowness: which `update_rate` is too low.
        unchecked: what could not be asked, and why.
        controller_type: as the manager names it; empty if unknown.
    """

    def __init__(self, node: BaseNode, topic: str, settings: Ros2Control, step: float | None) -> None:
        self._node = node
        self._topic = topic
        self._settings = settings
        self._step = step
        self._controller = topic.rpartition("/")[0]  # its node, until the manager names another
        namespace = self._controller.rpartition("/")[0]
        manager = settings.controller_manager or f"{namespace}/controller_manager"
        self._manager = posixpath.join(node.get_namespace(), manager)
        validate_full_topic_name(self._manager, is_service=True)
        self._list: _Question | None = None
        if ListControllers:
            self._list = _Question(node, ListControllers, f"{self._manager}/list_controllers", _LIST_PERIOD)
        self._parameter_questions: dict[tuple[str, ...], _Question] = {}
        self._questions: list[_Question] = []  # those that the last judgement rests on
        self._listeners = 0
        self._joined = -math.inf  # when their number last rose
        self._settled = True  # whether the judgement is of the listeners that are there now
        self._judge()

    def poll(self, now: float, listeners: int) -> None:
        """Carry the questions on, and judge again if need be. `listeners` counts the efforts' subscribers."""
        if listeners > self._listeners:
            self._joined = now
        if listeners > self._listeners or not listeners:
            self._settled = False
        self._listeners = listeners
        changed = False
        for question in self._questions:
            changed |= question.poll(now)
        if changed:
            self._judge()
        if listeners and not self._settled and now - self._joined > _DISCOVERY:
            self._settled = all(each.answered > self._joined for each in self._questions if each.offered)

    def awaited(self) -> str:
        """Say which answer is still to come. Loading a controller can keep a manager busy."""
        for question in self._questions:
            if question.overdue:
                return f"{question.service} has not answered"
        return "" if self._settled else f"the listener on {self._topic} is still being checked"

    def zeros_are_harmless(self) -> bool:
        """Tell whether the listener is known to take our zeros for no effort.

        A position controller would move to zeros, and any controller fails on the wrong number.
        """
        return self._settled and not self.mismatch

    def _judge(self) -> None:
        """Set the attributes afresh from the last answers."""
        self._questions = [self._list] if self._list else []
        self.dropping = self.mismatch = self.slowness = self.controller_type = ""
        self.unchecked: list[str] = []
        if listed := self._listed_listeners():
            self._judge_listed(listed)
        else:
            self._judge_unlisted()
        if self._step:
            self._judge_rates(self._step)

    def _listed_listeners(self) -> list[Any]:
        """Return the manager's entries for the controllers that listen for the efforts.

        A controller's node bears its name, so this works for a remapped topic too.
        """
        if not (self._list and self._list.answer):
            return []
        names = {each.node_name for each in self._node.get_subscriptions_info_by_topic(self._topic)}
        *_, named_by_topic, _ = self._topic.split("/")  # as in /CONTROLLER/commands
        names.add(named_by_topic)  # discovery may not have named every node yet
        return [each for each in self._list.answer.controller if each.name in names]

    def _judge_listed(self, listed: list[Any]) -> None:
        """Judge from the manager's entries: are the interfaces right, and does any apply the efforts?"""
        applying = [each for each in listed if each.state == "active" and not each.is_chained]
        controller = (applying or listed)[0]
        self._controller = f"{self._manager.rpartition('/')[0]}/{controller.name}"
        self.controller_type = controller.type
        for each in applying or listed:
            interfaces = each.claimed_interfaces or each.required_command_interfaces  # only the active claim
            if interfaces or applying:
                self.mismatch = self.mismatch or wrong_interfaces(each.name, interfaces, self._settings)
        if applying:
            return
        if controller.is_chained:
            state = "chained to another"
            motors = "the motors get that one's, though State.current reads 0"
        else:
            state = controller.state
            motors = f"once it is deactivated, {once_deactivated(controller.type)}"
        self.dropping = (
            f"the controller {controller.name} is {state}, so it drops the efforts on {self._topic}; {motors}"
        )

    def _judge_unlisted(self) -> None:
        """Judge without the manager's list. A forward controller has joints and interface as parameters."""
        if not self._list:
            reason = "controller_manager_msgs is not installed"
        elif self._list.answer:
            reason = f"{self._list.service} names none of its listeners"
        else:
            reason = f"there is no service {self._list.service}"
        doubt = f"whether an active controller applies the efforts on {self._topic}"
        values = self._parameters(self._controller, "joints", "interface_name")
        if values and (joints := values[0].string_array_value) and (interface := values[1].string_value):
            interfaces = [f"{joint}/{interface}" for joint in joints]
            self.mismatch = wrong_interfaces(self._controller.rpartition("/")[2], interfaces, self._settings)
        else:
            doubt += " to the right joints and interfaces"
        self.unchecked.append(
            f"it is unchecked {doubt}, as {reason} (see `ros2 control list_controllers -v`)"
        )

    def _judge_rates(self, step: float) -> None:
        """Check the `update_rate` of the manager and of the controller against the loop's step."""
        untold = []
        for role, node in (("manager", self._manager), ("controller", self._controller)):
            values = self._parameters(node, "update_rate")
            if values and values[0].type == ParameterType.PARAMETER_INTEGER:
                self.slowness = self.slowness or too_slow(node, values[0].integer_value, step)
            else:
                untold.append(role)
        if untold:
            whose = " and the ".join(untold)
            self.unchecked.append(f"the update_rate of the {whose} cannot be read; only the states are timed")

    def _parameters(self, node: str, *names: str) -> list[Any]:
        """Return the values that `node` last gave, or an empty list. It is asked from now on."""
        if not node:  # a topic at the root names no controller
            return []
        if (key := (node, *names)) not in self._parameter_questions:
            self._parameter_questions[key] = _Question(
                self._node, GetParameters, f"{node}/get_parameters", _PARAMETER_PERIOD, names=list(names)
            )
        question = self._parameter_questions[key]
        self._questions.append(question)
        return list(question.answer.values) if question.answer else []
