"""The bridge: the plant node with a rig behind it, under the same name and with the same topics."""

import time
from contextlib import ExitStack
from typing import Any

from vccm_cmg.control.phase import ARMED, Phase
from vccm_cmg.errors import JobError
from vccm_cmg.hardware.driver import Driver
from vccm_cmg.hardware.stamps import Stamper
from vccm_cmg.interrupts import ABRUPT
from vccm_cmg.plants.gyroscope.files.hardware import CONFIG, DRIVER, load_hardware
from vccm_cmg.plants.gyroscope.hardware.bridge import Bridge
from vccm_cmg.plants.gyroscope.hardware.emulator import RigClock, machine_at_rest, open_emulated
from vccm_cmg.plants.gyroscope.hardware.preflight import instability_at_full_delay, on_rig
from vccm_cmg.plants.gyroscope.hardware.quanser import open_quanser
from vccm_cmg.plants.gyroscope.hardware.settings import DRIVERS, LOOPS, Hardware
from vccm_cmg.plants.gyroscope.reference.planned import Planned
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.live.run_watch import NOT_WATCHED
from vccm_cmg.ros.drivers.ros2_control_driver import Ros2ControlDriver
from vccm_cmg.ros.loop.bridge_proof import BridgeProof
from vccm_cmg.ros.loop.experiment_choice import declare_experiment
from vccm_cmg.ros.loop.local_loop import LocalLoop
from vccm_cmg.ros.loop.plant_link import PlantLink
from vccm_cmg.ros.loop.proof_status import ProofStatusSender
from vccm_cmg.ros.loop.setup_publishers import describe_plant
from vccm_cmg.ros.loop.supervised_node import SupervisedNode
from vccm_cmg.ros.loop.wire import CommandFields
from vccm_cmg.ros.runtime.namespace_claim import claim_namespace
from vccm_cmg.ros.runtime.parameters import LOOP
from vccm_cmg.ros.runtime.real_time import RealTime
from vccm_cmg.ros.transport import topics
from vccm_cmg.ros.transport.reach import sending_in_background
from vccm_cmg.schema import choose

_REPORT_TICKS = 50  # from one report on /diagnostics to the next
_SKIPPED = "skipped"


class BridgeNode(SupervisedNode):
    """Runs a `Bridge` on a timer, and connects it to the topics and services.

    It sends a state every tick in every phase, so that the loop is known to work before it is armed.
    """

    ALSO_ENDED_BY = ABRUPT
    _caveat = ""  # the driver's, as last logged
    _local: LocalLoop | None = None
    _rig_clock: RigClock | None = None  # of the emulated rig
    _proof: BridgeProof | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__("plant", **options)
        name, loop = self._declare_route()
        if loop == "local" and name != "ros2_control":  # so no message is on the control path
            super().destroy_node()  # only a node can read that, and only a new one can act on it
            with sending_in_background():
                super().__init__("plant", **options)
            self._declare_route()
        experiment = declare_experiment(self, None)
        _, settings = load_hardware(name, self.declare_text("config", "", CONFIG))
        settings = settings.changed(watchdog=self.declare_watchdog(settings.watchdog))
        self.real_time = RealTime(self, "plant")
        self.refuse_unknown_parameters()
        claim_namespace(self)
        experiment = on_rig(experiment, settings, loop)
        self._warn_of_risks(experiment)
        driver = self._open_driver(name, experiment, settings)
        with ExitStack() as on_failure:
            on_failure.callback(driver.close)
            self.bridge = Bridge(experiment, settings, driver, self._rig_clock or time.perf_counter)
            self.supervisor = self.bridge.supervisor
            self.command_filter = self.bridge.command_filter
            self.phase = self.bridge.phase
            describe_plant(self, experiment, name, loop)
            self._close_the_loop(experiment, settings, local=loop == "local")
            self._start_proof(experiment, settings)
            self.attend(name)
            self.urgent = (self.every(experiment.scenario.step, self._on_tick),)
            on_failure.pop_all()
        self._said_ready = False
        self._skipped = 0  # the bridge's count, at the last state
        self._stamper = Stamper()
        if exposure := self.transport.exposure:
            self.get_logger().warning(f"other hosts may be able to command the motors: {exposure}")
        self.get_logger().info(f"{experiment.scenario_name} on the {name} driver: idle, with zero current")

    def arm(self) -> None:
        self.supervisor.require_idle()
        if obstacle := self._obstacle():
            raise JobError(obstacle)
        self.bridge.arm()
        if self.link.state.outcome:
            self.link.new_run()
        if self._proof:
            self._proof.arm()
            self._diagnostics.refresh()

    def stop(self) -> None:
        self.bridge.stop()

    def reset(self) -> None:
        self.bridge.reset()

    def figures(self) -> dict[str, object]:
        return {
            **super().figures(),
            "skipped_ticks": self.bridge.skipped,
            "caveat": self._caveat,
            "proof": self._proof.watch.verdict if self._proof else _SKIPPED,
            "tube": self._proof.watch.whereabouts if self._proof else NOT_WATCHED,
        }

    def destroy_node(self) -> None:
        """Turn the motors off first, and then send a last state that says how the run ended."""
        failure = None
        try:
            self.bridge.close(f"the bridge was ended by {self.ended_by or 'an error'}")
        except JobError as error:
            failure = JobError(f"the motors may still be on: {error}")
        self._publish()
        self._check_proof()
        self.report()
        self.flush()
        super().destroy_node()
        if failure:
            raise failure

    def _declare_route(self) -> tuple[str, str]:
        """Declare the parameters `driver` and `loop`, and return their values."""
        driver = self.declare_text("driver", "quanser", DRIVER)
        loop = self.declare_text("loop", "topics", LOOP)
        return choose(driver, DRIVERS, "driver"), choose(loop, LOOPS, "loop")

    def _warn_of_risks(self, experiment: Experiment) -> None:
        """Warn of a reference beyond the rig's limits, and of gains that the loop's delay can upset."""
        planned = isinstance(experiment.scenario.reference, Planned)  # and so within the limits
        if not (planned or experiment.coverage.within_limits):
            self.get_logger().warning(f"on this rig the reference is {experiment.coverage.text()}")
        if instability := instability_at_full_delay(experiment):
            self.get_logger().warning(instability)

    def _open_driver(self, name: str, experiment: Experiment, settings: Hardware) -> Driver:
        scenario, rig = experiment.scenario, experiment.gains.design.rig
        if name == "ros2_control":
            return Ros2ControlDriver(self, settings, rig, scenario.step)
        if name == "emulated":
            self._rig_clock = RigClock(settings)
            machine = machine_at_rest(scenario, rig, settings)
            return open_emulated(settings, settings, machine, self._rig_clock)
        return open_quanser(settings)

    def _close_the_loop(self, experiment: Experiment, settings: Hardware, local: bool) -> None:
        """Open the loop's topics. In a `local` loop, give the bridge the law too."""
        bridge, scenario = self.bridge, experiment.scenario
        self.link = PlantLink(
            self,
            scenario.mode,
            scenario.step,
            lockstep=False,
            on_command=self._on_command,
            polled=True,
            local=local,
        )
        self.link.on_stray = lambda command: self.command_filter.hear(command.commander, bridge.clock())
        if local:
            self._local = LocalLoop(
                self, experiment, self.link.state, keeps_gains=settings.proof == "require"
            )
            bridge.law = self._local.law
            self._round = topics.decimation(scenario.step, lockstep=False)  # ticks between its chores

    def _start_proof(self, experiment: Experiment, settings: Hardware) -> None:
        if settings.proof == "skip":
            ProofStatusSender(self, _SKIPPED)
            return
        self._proof = BridgeProof(self, experiment, settings, self.bridge, self.link.state)
        if isinstance(self.bridge.driver, Ros2ControlDriver):
            self._proof.watch.other_delay = self.bridge.driver.other_delay

    def _on_command(self, command: CommandFields) -> None:
        if self.bridge.offer(command, self.bridge.clock()) and self._proof:
            self._proof.hear(command)

    def _on_tick(self) -> None:
        before = self.phase
        self.bridge.tick(self.link.drain, self._publish)
        if self._local:  # its two chores fall in different ticks, to keep each tick short
            turn = self.link.state.tick % self._round
            if turn == 0:
                self._local.take_reference()
            if turn == self._round // 2:
                self._local.take_gains(self.supervisor.phase in ARMED)
        self.real_time.take()
        proof_has_news = self._check_proof()
        new_phase = self.phase is not before
        if proof_has_news or new_phase or self.link.state.tick % _REPORT_TICKS == 0:
            self._tell(new_phase)

    def _check_proof(self) -> bool:
        """Compare the last tick with the proof, and tell whether /diagnostics has news of it."""
        if not self._proof:
            return False
        if news := self._proof.after_tick():
            self._diagnostics.refresh()
        if (cause := self._proof.watch.stop_cause) and self.supervisor.phase is Phase.TRACKING:
            self.stop_because(cause)
        return news

    def _publish(self) -> None:
        """Send the state of the tick that the bridge is in, and in a local loop its command too."""
        bridge, link = self.bridge, self.link
        before = self.phase
        if before is Phase.TRACKING:
            unanswered = 0 if link.answered else 1
            link.state.missed += unanswered + bridge.skipped - self._skipped
        self._skipped = bridge.skipped
        self.phase = phase = bridge.phase
        self._note_ending(before)
        encoders = bridge.encoders
        read_at = self._rig_clock.wall_time(encoders.time) if self._rig_clock else encoders.time
        stamp = self._stamper.stamp(read_at, time.time_ns(), phase in ARMED)
        link.send(phase, bridge.ticks * link.state.step, encoders.q, encoders.dq, bridge.flowed, stamp)
        self.command_filter.sent(link.state.tick, bridge.read_at)
        if self._local and (command := self._local.report()):
            link.receive(command)

    def _note_ending(self, before: Phase) -> None:
        """Put into the state how and why the run ends, as far as is known. `before` is the last phase."""
        state = self.link.state
        if self.phase is Phase.FAULT and (before is not Phase.FAULT or not state.outcome):
            self.conclude("fault", self.supervisor.cause)
        elif self.phase is Phase.IDLE and before in ARMED:
            if self.bridge.finished:
                self.conclude("done")
            else:
                self.conclude("stopped", self.stop_cause)
        elif self.supervisor.caught and not state.cause:
            state.cause = self.supervisor.caught
            self.get_logger().error(f"holding the gimbals and braking the disk: {state.cause}")
        hindsight = self.command_filter.hindsight
        if hindsight and state.cause and hindsight not in state.cause:
            state.cause += f"; {hindsight}"
            self.get_logger().warning(hindsight)

    def _obstacle(self) -> str:
        """Say why the rig may not be armed now; empty if it may."""
        if self._local and (obstacle := self._local.obstacle):
            return obstacle
        if obstacle := self.bridge.obstacle():
            return obstacle
        return self._proof.watch.obstacle() if self._proof else ""

    def _tell(self, new_phase: bool) -> None:
        """Update /diagnostics, and log a new caveat, a new phase, or that the rig is ready."""
        obstacle = (self.leaving or self._obstacle()) if self.phase is Phase.IDLE else ""
        if not obstacle and (caveat := self.bridge.driver.caveat()) != self._caveat:
            self._caveat = caveat
            if caveat:
                self.get_logger().warning(caveat)
        left = self._proof.watch.tube.exit if self._proof and self.phase in ARMED else None
        self.report(left.text() if left else obstacle)
        if self.phase in ARMED and new_phase:
            self.get_logger().info(self.phase.name.lower())
        elif self.phase is Phase.IDLE and not obstacle and (new_phase or not self._said_ready):
            self._said_ready = True
            self.get_logger().info(f"ready; {self.how_to_start()}")
