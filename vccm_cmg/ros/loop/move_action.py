"""The reference node's action: goals, their feedback, and cancelling."""

import math
import time
from dataclasses import dataclass
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from vccm_cmg.action import Move
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.msg import State
from vccm_cmg.plants.gyroscope.model.signals import MOTION, UNIT
from vccm_cmg.plants.gyroscope.reference.live import LiveReference, Splice
from vccm_cmg.ros.loop.proof_status import ProofRequirement
from vccm_cmg.ros.loop.wire import StateFields
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.transport import topics
from vccm_cmg.schema import choose

_ARRIVED = {"rad": 0.05, "rad/s": 1.0}  # by unit, how near its goal a signal must come
_SETTLING = 3.0  # s after the move's end in which the plant must arrive
_SILENCE = 5.0  # s without a state, on the wall clock
_FEEDBACK_PERIOD = 0.1  # s


@dataclass(eq=False)
class _Job:
    """One goal, from its request to its result."""

    handle: Any
    ended: Future  # gets the result
    splice: Splice | None = None  # its move, once that is planned
    stopping: bool = False  # whether it has been canceled while moving, and a stop has been asked for

    @property
    def activity(self) -> str:
        if self.stopping:
            return "stopping"
        return "moving" if self.splice else "planning"


class GoalServer:
    """Serves the action. No callback of it waits.

    It has at most one goal that is being planned, and one that is moving. While the stop of a canceled move
    is being planned, its goal is both.
    """

    def __init__(self, node: BaseNode, live: LiveReference) -> None:
        self._node = node
        self._live = live
        self._proof_required = ProofRequirement(node)
        self._state = StateFields("", 0.0, False)  # the plant's last
        self._state_at = self._feedback_at = -math.inf
        self._planning: _Job | None = None
        self._moving: _Job | None = None
        self._silence_timer = node.every(1.0, self._check_silence)
        self._silence_timer.cancel()
        self._server = ActionServer(
            node,
            Move,
            topics.MOVE,
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )

    def close(self) -> None:
        self._live.close()
        self._server.destroy()

    def update(self, state: StateFields) -> None:
        """Carry the goals on; call it with each state, once its block has been sent."""
        new_run = state.run != self._state.run
        self._state = state
        self._state_at = time.monotonic()
        if not (self._planning or self._moving):
            return
        problem = "the plant began a new run" if new_run else self._not_tracking()
        if problem:
            self._abort_all(problem)
            return
        self._follow_cancels()
        self._take_plan(self._live.poll())
        self._finish_move()
        if self._state_at - self._feedback_at >= _FEEDBACK_PERIOD:
            self._feedback_at = self._state_at
            self._send_feedback()

    def _send_feedback(self) -> None:
        state = self._state
        for job in (self._planning, self._moving):
            if job:
                remaining = max(job.splice.end - state.time, 0.0) if job.splice else 0.0
                job.handle.publish_feedback(
                    Move.Feedback(activity=job.activity, remaining=float(remaining), q=state.q, dq=state.dq)
                )

    async def _execute(self, handle: Any) -> Any:
        """Have a new goal planned, in place of any that is being planned. Return its result when it ends."""
        job = _Job(handle, Future(executor=self._node.executor))
        try:
            goal = self._goal(handle.request)
        except InputError as error:
            self._end(job, str(error))
        else:
            if self._planning and not self._planning.splice:
                self._end(self._planning, "replaced by a newer goal")
            elif self._planning:  # its stop is not planned yet: ask again if this goal is refused
                self._planning.stopping = False
            self._planning = job
            self._live.request(goal)
            self._silence_timer.reset()
        return await job.ended

    def _goal(self, request: Any) -> dict[str, float]:
        """Return the wanted value of each signal, or raise `InputError` if the request cannot be served."""
        tracked = self._live.setting.mode.tracked
        names = [choose(name, tracked, "signal") for name in request.signals]
        if not names or len(names) != len(request.values) or len(set(names)) != len(names):
            raise InputError(f"name one or more of {', '.join(tracked)}, each once, with one value for each")
        if not all(map(math.isfinite, request.values)):
            raise InputError(f"the values must be finite, not {list(request.values)}")
        if problem := self._not_tracking():
            raise InputError(problem)
        if self._proof_required.in_force:
            raise InputError(
                "the rig runs under `proof: require`, and its proof is for the scenario's reference. "
                "Put this goal into the scenario, or set `proof: report`"
            )
        return dict(zip(names, request.values, strict=True))

    def _not_tracking(self) -> str:
        """Say why the plant cannot follow a move now; empty if it can."""
        state = self._state
        if time.monotonic() - self._state_at > _SILENCE:
            return "the plant is silent"
        if state.outcome:
            return f"the run has ended: {state.cause or state.outcome}"
        if state.phase == State.STOPPING:
            return "the rig is being stopped"
        if state.phase != State.TRACKING:
            return "the plant is not tracking; arm it and wait for spin-up"
        return ""

    def _follow_cancels(self) -> None:
        """End a canceled goal that has no move yet. For one that is moving, have a stop planned."""
        if (job := self._planning) and not job.splice and job.handle.is_cancel_requested:
            self._live.withdraw()
            self._end(job, "canceled before it began to move")
        if (job := self._moving) and job.handle.is_cancel_requested and not (job.stopping or self._planning):
            self._planning = job
            job.stopping = True
            self._live.request(None)

    def _take_plan(self, outcome: Splice | VccmError | None) -> None:
        """Act on the planner's answer: a move, the reason why there is none, or None if it is still busy."""
        if outcome is None or not (job := self._planning):
            return
        self._planning = None
        if isinstance(outcome, Splice):
            if self._moving and self._moving is not job:
                self._end(self._moving, "replaced by a newer goal")
            self._moving = job
            job.splice = outcome
        elif job.stopping:
            self._node.get_logger().warning(f"the move runs to its end, as no stop was found: {outcome}")
        else:
            self._end(job, str(outcome))

    def _finish_move(self) -> None:
        """End the goal whose move is over, once the plant has arrived or has had its time to settle."""
        job, state = self._moving, self._state
        if not (job and job.splice and state.time >= job.splice.end):
            return
        if job.handle.is_cancel_requested:
            if job is self._planning:
                self._live.withdraw()
            self._end(job, "canceled, and the reference is at rest")
            return
        measured = dict(zip(MOTION, (*state.q, *state.dq), strict=True))
        off = [
            f"{name} is {measured[name] - goal:.3g} {UNIT[name]} off"
            for name, goal in job.splice.goal.items()
            if not abs(measured[name] - goal) <= _ARRIVED[UNIT[name]]
        ]
        if not off:
            self._end(job, "reached", reached=True)
        elif state.time >= job.splice.end + _SETTLING:
            self._end(job, f"the reference is at the goal, but {' and '.join(off)}")

    def _check_silence(self) -> None:
        """Abort the goals if the plant has gone silent, in which case nobody calls `update`."""
        if not (self._planning or self._moving):
            self._silence_timer.cancel()
        elif problem := self._not_tracking():
            self._abort_all(problem)

    def _abort_all(self, reason: str) -> None:
        self._live.withdraw()
        while job := self._planning or self._moving:
            self._end(job, reason)

    def _end(self, job: _Job, message: str, reached: bool = False) -> None:
        """Give a goal its result, and forget it."""
        if self._planning is job:
            self._planning = None
        if self._moving is job:
            self._moving = None
        if reached:
            job.handle.succeed()
        elif job.handle.is_cancel_requested:
            job.handle.canceled()
        else:
            job.handle.abort()
        self._node.get_logger().info(f"goal: {message}")
        job.ended.set_result(Move.Result(message=message, q=self._state.q, dq=self._state.dq))
