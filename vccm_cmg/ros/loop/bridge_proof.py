"""The bridge's proof on ROS: it is made in a child process, compared with the run, and published."""

import math
from typing import Any

import numpy as np

from vccm_cmg.background import Background
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import VccmError
from vccm_cmg.msg import ControllerSetup, Reference
from vccm_cmg.plants.gyroscope.files.gains import gains_text
from vccm_cmg.plants.gyroscope.hardware.bridge import Bridge
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.reference.outline import Outline
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.live.proved_run import prove_and_store
from vccm_cmg.plants.gyroscope.verification.live.run_watch import RunWatch
from vccm_cmg.plants.gyroscope.verification.proof import PATH_POINTS
from vccm_cmg.ros.loop.proof_status import ProofStatusSender
from vccm_cmg.ros.loop.reference_message import whole_samples
from vccm_cmg.ros.loop.wire import CommandFields, StateFields
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.transport import topics
from vccm_cmg.verification.live.tube_watch import ObservedExit

_PERIOD = 0.1  # s between looks at the child process, and between statuses while tracking


class BridgeProof:
    """Feeds a `RunWatch` from the child process and the topics, and reports what it finds.

    The bridge has one unless its configuration has `proof: skip`.

    Args:
        state: the record that the bridge fills and sends each tick.
    """

    def __init__(
        self, node: BaseNode, experiment: Experiment, settings: Hardware, bridge: Bridge, state: StateFields
    ) -> None:
        self.watch = RunWatch(experiment, settings, bridge)
        self._log = node.get_logger()
        self._bridge = bridge
        self._state = state
        self._experiment = experiment
        self._gains = gains_text(experiment.gains)
        self._ticks_between = max(round(_PERIOD / state.step), 1)
        # What has been reported last
        self._said_broken = ""
        self._said_whereabouts = self.watch.whereabouts
        self._said_exit: ObservedExit | None = None
        self._sender = ProofStatusSender(node, self.watch.verdict, settings.proof == "require")
        # A rig that cannot be armed without the proof has no run for that work to disturb.
        awaited = settings.proof == "require" or settings.on_leaving_tube == "stop"
        self._job = Background(prove_and_store, experiment, settings, niceness=0 if awaited else 19)
        node.on_destroy.append(self._job.close)
        node.create_subscription(ControllerSetup, topics.CONTROLLER_SETUP, self._on_setup, topics.LATCHED)
        node.create_subscription(Reference, topics.REFERENCE_OUTLINE, self._on_outline, topics.LATCHED)

    def arm(self) -> None:
        """Begin to watch a new run. Call this once the rig has been armed."""
        self.watch.new_run()
        self._said_broken = ""
        self._said_exit = None
        if not self.watch.proved:
            self._log.warning(f"armed with no proof in force: {self.watch.verdict}")

    def hear(self, command: Any) -> None:
        """Pass on the reference of a good command, which is `CommandFields` or the whole message."""
        if (age := self._state.tick - command.tick) < 0:
            return
        if isinstance(command, CommandFields):
            self.watch.hear_command(age, command.reference)
        else:
            parts = command.q_ref, command.dq_ref, command.ddq_ref, command.current_ref
            self.watch.hear_command(age, np.concatenate(parts).tobytes())

    def after_tick(self) -> bool:
        """Check the tick, and tell whether the verdict or the rig's place in the tube has changed."""
        watch, state = self.watch, self._state
        watch.after_tick(state.missed)
        if watch.broken != self._said_broken or watch.tube.exit is not self._said_exit:
            self._warn()
            self._publish()
            return True
        # The rest is done now and then, one tick before a tick that sends /diagnostics.
        if (state.tick + 1) % self._ticks_between != 0:
            return False
        self._take_proof()
        watch.measure_rate()
        news = watch.verdict != self._sender.status.verdict or watch.whereabouts != self._said_whereabouts
        self._said_whereabouts = watch.whereabouts
        if news or self._bridge.phase is Phase.TRACKING or state.run != self._sender.status.run:
            self._publish()
        return news

    def _take_proof(self) -> None:
        """Hand the proof to the watch and log its verdict, if the child process has just finished."""
        try:
            if not (stored := self._job.answer()):
                return
            self._job.release()
            proof = stored.opened()
            self.watch.take_proof(proof)
        except VccmError as error:
            self.watch.give_up(str(error))
            self._log.warning(self.watch.verdict)
            return
        text = "\n  ".join([proof.verdict, *proof.premises])
        if proof.proved:
            self._log.info(text)
        else:
            self._log.warning(text)

    def _warn(self) -> None:
        """Log a premise that has failed, and an exit from the tube, each once."""
        broken, left = self.watch.broken, self.watch.tube.exit
        if broken != self._said_broken:
            self._log.warning(f"the proof does not apply: {broken}")
        if left and left is not self._said_exit and left.text() not in broken:
            self._log.warning(left.text())
        self._said_broken, self._said_exit = broken, left

    def _publish(self) -> None:
        watch, status = self.watch, self._sender.status
        status.run, status.proved, status.verdict = self._state.run, watch.proved, watch.verdict
        status.room, status.signal = watch.tube.take_room()
        status.left = watch.tube.exit is not None
        status.left_at = watch.tube.exit.time if watch.tube.exit else math.nan
        self._sender.send()

    def _on_setup(self, setup: ControllerSetup) -> None:
        """Compare the law that a controller says it runs with the one that is proved."""
        law, name = self._experiment.law, self._experiment.gains_name
        difference = ""
        if setup.gains != self._gains:
            others = f"those that the bridge read from {name}" if setup.gains_name == name else name
            difference = f"the controller runs the gains {setup.gains_name}, not {others}"
        elif setup.controller != law:
            difference = f"the controller runs {setup.controller}, not {law}"
        elif setup.path_points != PATH_POINTS and law == "npv_vccm":
            difference = f"the controller has {setup.path_points} path points, not {PATH_POINTS}"
        self.watch.hear_law(setup.commander, difference)

    def _on_outline(self, outline: Reference) -> None:
        self.watch.hear_outline(Outline(outline.step, whole_samples(outline)))
