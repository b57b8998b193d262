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
from vccm_cmg.plants.gyroscope.hardware.emulator import machine_at_rest, open_emulated
from vccm_cmg.plants.gyroscope.hardware.preflight import instability_at_full_delay, on_rig
from vccm_cmg.plants.gyroscope.hardware.quanser import open_quanser
from vccm_cmg.plants.gyroscope.hardware.settings import DRIVERS, LOOPS
from vccm_cmg.plants.gyroscope.reference.planned import Planned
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

_REPORT_TICKS = 50
_SKIPPED = "skipped"


class BridgeNode(SupervisedNode):
    """It sends a state every tick in every phase, so that the loop is known to work before it is armed."""

    ALSO_ENDED_BY = ABRUPT
    _caveat = ""  # the driver's, as last logged
    _local: LocalLoop | None = None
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
        scenario, rig = experiment.scenario, experiment.gains.design.rig
        if not (isinstance(scenario.reference, Planned) or experiment.coverage.within_limits):
            self.get_logger().warning(f"on this rig the reference is {experiment.coverage.text()}")
        if instability := instability_at_full_delay(experiment):
            self.get_logger().warning(instability)
        driver: Driver
        if name == "ros2_control":
            driver = Ros2ControlDriver(self, settings, rig, scenario.step)
        elif name == "emulated":
            driver = open_emulated(settings, settings, machine_at_rest(scenario, rig, settings))
        else:
            driver = open_quanser(settings)
        with ExitStack() as on_failure:
            on_failure.callback(driver.close)
            self.bridge = bridge = Bridge(experiment, settings, driver)
            self.supervisor, self.command_filter, self.phase = (
                bridge.supervisor,
                bridge.command_filter,
                bridge.phase,
            )
            describe_plant(self, experiment, name, loop)
            self.link = PlantLink(
                self,
                scenario.mode,
                scenario.step,
                False,
                self._on_command,
                polled=True,
                local=loop == "local",
            )
            if loop == "local":
                self._local = LocalLoop(self, experiment, self.link.state, settings.proof == "require")
                bridge.law, self._round = self._local.law, topics.decimation(scenario.step, False)
            self.link.on_stray = lambda command: self.command_filter.hear(command.commander, bridge.clock())
            if settings.proof == "skip":
                ProofStatusSender(self, _SKIPPED)
            else:
                self._proof = BridgeProof(self, experiment, settings, bridge, self.link.state)
                if isinstance(driver, Ros2ControlDriver):
                    self._proof.watch.other_delay = driver.other_delay
            self.attend(name)
            self.urgent = (self.every(scenario.step, self._on_tick),)
            on_failure.pop_all()
        self._said_ready, self._skipped, self._stamper = False, 0, Stamper()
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
        driver, loop = (
            self.declare_text("driver", "quanser", DRIVER),
            self.declare_text("loop", "topics", LOOP),
        )
        return choose(driver, DRIVERS, "driver"), choose(loop, LOOPS, "loop")

    def _on_command(self, command: CommandFields) -> None:
        if self.bridge.offer(command, self.bridge.clock()) and self._proof:
            self._proof.hear(command)

    def _on_tick(self) -> None:
        before = self.phase
        self.bridge.tick(self.link.drain, self._publish)
        if self._local:
            if (turn := self.link.state.tick % self._round) == 0:
                self._local.take_reference()
            if turn == self._round // 2:
                self._local.take_gains(self.supervisor.phase in ARMED)
        self.real_time.take()
        if self._check_proof() or self.phase is not before or self.link.state.tick % _REPORT_TICKS == 0:
            self._tell(self.phase is not before)

    def _check_proof(self) -> bool:
        """Hold the last tick against the proof, and tell whether /diagnostics has news of it."""
        if not self._proof:
            return False
        if news := self._proof.after_tick():
            self._diagnostics.refresh()
        if (cause := self._proof.watch.stop_cause) and self.supervisor.phase is Phase.TRACKING:
            self.stop_because(cause)
        return news

    def _publish(self) -> None:
        bridge, link, before = self.bridge, self.link, self.phase
        if before is Phase.TRACKING:
            link.state.missed += (not link.answered) + bridge.skipped - self._skipped
        self._skipped = bridge.skipped
        self.phase = phase = bridge.phase
        if phase is Phase.FAULT and (before is not phase or not link.state.outcome):
            self.conclude("fault", self.supervisor.cause)
        elif phase is Phase.IDLE and before in ARMED:
            self.conclude(*(("done", "") if bridge.finished else ("stopped", self.stop_cause)))
        elif self.supervisor.caught and not link.state.cause:
            link.state.cause = self.supervisor.caught
            self.get_logger().error(f"holding the gimbals and braking the disk: {link.state.cause}")
        hindsight = self.command_filter.hindsight
        if hindsight and link.state.cause and hindsight not in link.state.cause:
            link.state.cause += f"; {hindsight}"
            self.get_logger().warning(hindsight)
        encoders = bridge.encoders
        stamp = self._stamper.stamp(encoders.time, time.time_ns(), phase in ARMED)
        link.send(phase, bridge.ticks * link.state.step, encoders.q, encoders.dq, bridge.flowed, stamp)
        self.command_filter.sent(link.state.tick, bridge.read_at)
        if self._local and (command := self._local.report()):
            link.receive(command)

    def _obstacle(self) -> str:
        gains = self._local.obstacle if self._local else ""
        return gains or self.bridge.obstacle() or (self._proof.watch.obstacle() if self._proof else "")

    def _tell(self, changed: bool) -> None:
        obstacle = (self.leaving or self._obstacle()) if self.phase is Phase.IDLE else ""
        if not obstacle and (caveat := self.bridge.driver.caveat()) != self._caveat:
            self._caveat = caveat
            if caveat:
                self.get_logger().warning(caveat)
        left = self._proof.watch.tube.exit if self._proof and self.phase in ARMED else None
        self.report(left.text() if left else obstacle)
        if self.phase in ARMED and changed:
            self.get_logger().info(self.phase.name.lower())
        elif self.phase is Phase.IDLE and not obstacle and (changed or not self._said_ready):
            self._said_ready = True
            self.get_logger().info(f"ready; {self.how_to_start()}")
