"""The controller node: answers each state with a command, and takes new gains while it runs."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from std_msgs.msg import String

from vccm_cmg import limits, msg
from vccm_cmg.background import Background
from vccm_cmg.control.blocks import NewestBlock
from vccm_cmg.control.phase import ARMED
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.method.certificate import Certificate
from vccm_cmg.method.gains import certify, false_claim
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.ros.loop.experiment_choice import declare_experiment
from vccm_cmg.ros.loop.law_loader import LawLoader, LoadedLaw
from vccm_cmg.ros.loop.proof_status import ProofRequirement
from vccm_cmg.ros.loop.reference_message import read_block
from vccm_cmg.ros.loop.setup_publishers import ControllerDescriber
from vccm_cmg.ros.loop.wire import CommandFields, StateFields, decode_state, encode_command
from vccm_cmg.ros.runtime.diagnostics import ERROR, OK, WARN, Diagnostics
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.polled_subscription import PolledSubscription
from vccm_cmg.ros.runtime.real_time import RealTime
from vccm_cmg.ros.transport import topics

# The fields of the status that /diagnostics shows
_SHOWN = ("commander", "controller", "gains", "proved", "inside_region", "answered", "compute_time")
_SETUP_PATIENCE = 5.0  # s
_ANSWERING = msg.ControllerStatus.ANSWERING
_BOUND = (
    "the rig is armed under `proof: require`, and its proof is for the gains and the law that it runs. "
    "To prove others, stop it and start the bridge with them"
)


class _LawRefusedError(Exception):
    """New gains or a new law cannot be used. The node goes on with the old ones."""


class ControllerNode(BaseNode):
    """Runs the law on each state.

    It answers in every phase once it has the run's reference; the supervisor decides what flows.
    If the plant says that the loop is local, it answers nothing, and hands its gains to the bridge.
    """

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        super().__init__("controller", **options)
        experiment = declare_experiment(self, experiment, writable=("gains", "controller"))
        self._path_points = self.declare_count(
            "path_points", 10, "The points of NPV-VCCM's path integral.", 1, limits.PATH_POINTS
        )
        status_rate = self.declare_real("status_rate", 10, "Status messages a second.", 0.1, 100)
        self._real_time = RealTime(self, "controller")
        self._loader = LawLoader(experiment.scenario.mode, experiment.scenario.step, self._path_points)
        commander = topics.new_id()
        self._command = CommandFields(  # the last that was sent
            run=0, tick=0, commander=commander, current=np.zeros(4), reference_tick=0, reference=b""
        )
        self._status = msg.ControllerStatus(commander=commander, mode=self._loader.mode)
        self._answered = 0

        # Since the last status
        self._activity = self._status.NO_STATE
        self._compute_time = 0.0  # the longest, in s
        self._seen: list[StateFields] = []

        self._describer = ControllerDescriber(self, commander)
        self._hand_over = ControllerDescriber(self, commander, topics.LOCAL_GAINS)
        self._proof: Certificate | None = None
        self._unproved = False  # whether the gains have yet to be handed to the prover
        self._local = False
        self._block = NewestBlock()
        self._use(self._loader.of_gains(experiment.gains, experiment.gains_name, experiment.law))
        self._log_law()
        self._take_proof(experiment.gains.certificate)
        self._unanswered: StateFields | None = None  # a state that waits for its reference
        self._phase = msg.State.IDLE  # the plant's, at the last status
        self._report_due = False
        self._diagnostics = Diagnostics(self, "", lambda: {key: getattr(self._status, key) for key in _SHOWN})

        self._commands = self.create_sender(msg.Command, topics.COMMAND, topics.SEND)
        self._statuses = self.create_sender(msg.ControllerStatus, topics.CONTROLLER_STATUS, topics.LATCHED)
        self.urgent = (
            self._subscribe(topics.STATE),
            self.create_subscription(msg.Reference, topics.REFERENCE, self._on_reference, topics.NEWEST),
            self.every(1 / status_rate, self._on_report_time),
        )
        self.create_subscription(String, topics.LOOP, self._on_loop, topics.LATCHED)
        self._plants = PolledSubscription(self, msg.PlantSetup, topics.PLANT_SETUP, topics.LATCHED)
        self._plant: msg.PlantSetup | None = None
        self._prover: Background | None = None
        if options.get("start_parameter_services", True):
            self._reader, self._prover = Background(niceness=0), Background()
            self._proof_required = ProofRequirement(self)
            self.on_destroy += [self._reader.close, self._prover.close]
            self.add_on_set_parameters_callback(self._on_parameters)

    def _subscribe(self, topic: str) -> Any:
        def on_bytes(data: bytes) -> None:
            self._on_state(decode_state(data))

        return self.create_subscription(msg.State, topic, on_bytes, topics.NEWEST, raw=True)

    def _use(self, loaded: LoadedLaw) -> None:
        """Run this law from now on."""
        self._loaded = loaded
        self.controller = loaded.controller
        self._status.gains = loaded.name
        self._status.controller = self.controller.name
        self._show_bounds()
        self._describe_law()

    def _describe_law(self) -> None:
        """Publish the law: for the record, or in a local loop for the bridge to run."""
        describer = self._hand_over if self._local else self._describer
        describer.describe(self._loaded, self._path_points)

    def _log_law(self) -> None:
        self.get_logger().info(f"{self.controller.name} with the gains {self._status.gains}")

    def _on_loop(self, loop: String) -> None:
        """Follow the plant's word on whether the loop is local.

        Each reader of `state` costs the bridge time, so a local loop is watched on the decimated topic.
        """
        local = loop.data == "local"
        if local == self._local:
            return
        self._local = local
        states, *others = self.urgent
        self.destroy_subscription(states)
        self.urgent = (self._subscribe(topics.STATE_DECIMATED if local else topics.STATE), *others)
        self._describe_law()

    def _rig_scenario(self) -> str:
        """Return the scenario that a bridge runs; empty in simulation. A latched message can come late."""
        end = time.monotonic() + _SETUP_PATIENCE
        while not (plant := self._plants.newest() or self._plant):
            if not self.count_publishers(self._plants.topic) or time.monotonic() > end:
                return ""
            self.serve_urgent()
        self._plant = plant
        return plant.scenario if plant.driver else ""

    def _show_bounds(self) -> None:
        """Put the bounds into the status. Only a proof made here counts, for a law that it covers."""
        status, proof = self._status, self._proof
        if not (proof and proof.rate > 0 and proof.premises.proved) or status.controller == "standard_lpv":
            proof = None
        bounds = proof or self.controller.gains
        status.proved = proof is not None
        status.alpha, status.rate = float(bounds.alpha), float(bounds.rate)

    def _take_proof(self, proof: Certificate | None) -> None:
        """Show the certificate of the gains in use, and warn if their file claims more than it proves."""
        self._proof = proof
        self._show_bounds()
        if proof and (refusal := false_claim(self.controller.gains, proof, at_grid_too=False)):
            self.get_logger().warning(f"{self._status.gains}: {refusal}")

    def _bound_to_its_law(self) -> bool:
        """Tell whether the rig is armed under `proof: require`, so that the law must not change."""
        phase = self._seen[-1].phase if self._seen else self._phase
        return phase in (msg.State.SPIN_UP, msg.State.TRACKING) and self._proof_required.in_force

    def _on_parameters(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        """Change the gains or the law, if these parameters ask for it. A refusal changes nothing."""
        new = {parameter.name: parameter.value for parameter in parameters}
        if "gains" in new or "controller" in new:
            try:
                loaded = self._load_law(new)
            except _LawRefusedError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._switch_law(loaded, new_gains="gains" in new)
        return SetParametersResult(successful=True)

    def _load_law(self, new: Mapping[str, Any]) -> LoadedLaw:
        """Have a child process read and check the law that these new parameter values choose.

        Setting `gains` reads the file again, even under its old name. The old law answers meanwhile.

        Raises:
            _LawRefusedError: if it cannot be used now.
        """
        if self._bound_to_its_law():
            raise _LawRefusedError(_BOUND)
        loader = self._loader._replace(scenario=self._rig_scenario())
        law = new.get("controller", self.get_parameter("controller").value)
        try:
            if "gains" in new:
                self._reader.ask(loader.of_file, new["gains"], law)
            else:
                self._reader.ask(loader.of_gains, self.controller.gains, self._status.gains, law)
        except OSError as error:
            raise _LawRefusedError(str(error)) from None
        loaded = None
        while not loaded:
            self.serve_urgent()
            try:
                loaded = self._reader.answer()
            except VccmError as error:
                raise _LawRefusedError(str(error)) from None
            if self.ended_by:
                raise _LawRefusedError("the node is shutting down")
        if loader.step != self._loader.step:
            raise _LawRefusedError("the plant's step has just changed; try again")
        if self._bound_to_its_law():  # the rig was armed while the gains were being read
            raise _LawRefusedError(_BOUND)
        return loaded

    def _switch_law(self, loaded: LoadedLaw, new_gains: bool) -> None:
        """Put a law to use, in steps that each fit the time from an answer to the next state."""
        self.serve_urgent()
        if new_gains:
            self._proof = None
            self._unproved = True
        self._use(loaded)
        self._statuses(self._status)
        self.serve_urgent()
        self._log_law()
        self.serve_urgent()

    def _prove(self, prover: Background) -> None:
        """Carry on the proof of gains that came while the loop ran. One for older gains is dropped."""
        try:
            if (proof := prover.answer()) and not self._unproved:
                self._take_proof(proof)
            if self._unproved and not prover.busy:
                self._unproved = False
                if self.controller.gains.claim:
                    prover.ask(certify, self.controller.gains)
        except (VccmError, OSError) as error:
            self.get_logger().warning(f"the gains {self._status.gains} stay unproved: {error}")

    def _on_reference(self, block: msg.Reference) -> None:
        try:
            self._block.take(read_block(block))
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5)
        else:
            if self._unanswered:
                self._on_state(self._unanswered)

    def _on_state(self, state: StateFields) -> None:
        """Answer a state, if it is a new one and its reference is there."""
        start = time.perf_counter()
        last = self._command
        if state.mode != self._loader.mode or state.step != self._loader.step:
            self._fit_to_plant(state)
        if state.lockstep or self._local:
            self._real_time.give_up()
        else:
            self._real_time.take()
        if self._local:
            self._activity = _ANSWERING
            self._unanswered = None
            self._seen.append(state)
            return
        if state.run == last.run and state.tick <= last.tick:  # sent again, or overtaken on its way
            if state.tick == last.tick:  # the filters must not step twice
                self._commands(encode_command(last))
            return
        reference = self._block.sample(state.run, state.time, state.phase, state.lockstep)
        self._unanswered = state if reference is None else None
        if reference is None:
            self._activity = max(self._activity, self._status.NO_REFERENCE)
            self._seen.append(state)
            return
        if state.run != last.run or state.time == 0:
            self.controller.reset()
        if not math.isfinite(sum(state.q.tolist() + state.dq.tolist())):
            self.get_logger().warning(
                "did not answer a state: q and dq must be finite", throttle_duration_sec=5
            )
            return
        controller = self.controller
        current = laws.command(controller.law, state.q, state.dq, reference, controller.filter_state)
        self._command = CommandFields(
            state.run, state.tick, last.commander, current.tolist(), self._block.tick, reference.tobytes()
        )
        self._commands(encode_command(self._command))
        self._compute_time = max(self._compute_time, time.perf_counter() - start)
        self._activity = _ANSWERING
        self._answered += 1
        self._seen.append(state)
        if self._report_due:
            self._report()

    def _fit_to_plant(self, state: StateFields) -> None:
        """Make the law again for this plant's step. Raises `InputError` if it is in another mode."""
        name = self._status.gains
        topics.check_plant(state, self._loader.mode, f"the gains {name} are")
        self._real_time.give_up()
        self._loader = self._loader._replace(step=state.step)
        self._use(self._loader.of_gains(self.controller.gains, name, self.controller.name))

    def _on_report_time(self) -> None:
        """While states come, report just after an answer, when the next state is furthest off."""
        if self._report_due or self._local or self._activity != _ANSWERING:
            self._report()
        else:
            self._report_due = True

    def _report(self) -> None:
        """Publish the status and /diagnostics for the states since the last report."""
        status, seen = self._status, self._seen
        self._report_due = False
        status.activity = self._activity
        status.answered = self._answered
        status.compute_time = self._compute_time
        if self._prover:
            self._prove(self._prover)
        if seen:
            q, dq = np.array([state.q for state in seen]), np.array([state.dq for state in seen])
            status.inside_region = bool(self.controller.gains.inside(q, dq).all())
            if not status.inside_region and seen[-1].phase == msg.State.TRACKING:
                self.get_logger().warning(
                    "the state is outside the gains' region, where no bound holds", throttle_duration_sec=5
                )
            self._phase = seen[-1].phase
        level, message = self._health()
        if self._diagnostics.update(level, message) and level == ERROR:
            self.get_logger().error(message)
        topics.stamp(status)
        self._statuses(status)
        self._activity = status.NO_STATE
        self._compute_time = 0.0
        self._seen = []

    def _health(self) -> tuple[bytes, str]:
        """Return the level and the message for /diagnostics."""
        status = self._status
        if status.activity == status.NO_STATE:
            if self._phase in ARMED:
                return ERROR, "the plant has gone silent while armed"
            return WARN, "no state from the plant"
        if status.activity == status.NO_REFERENCE:
            return WARN, "no reference"
        if self._phase == msg.State.TRACKING and not status.inside_region:
            region = "certified" if status.proved else "design"
            return WARN, f"outside the {region} region, where no bound holds"
        return OK, "the bridge runs the law" if self._local else "answering"
