"""A hardware configuration: how a rig is wired, and what it may be asked for."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from vccm_cmg.control.command_filter import WATCHDOG, WATCHDOG_RANGE, timeout
from vccm_cmg.control.estimator import DEFAULT_CUTOFF
from vccm_cmg.plants.gyroscope.control.supervisor import Limits
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.plants.gyroscope.sim.lab import COUNTS
from vccm_cmg.schema import (
    POSITIVE,
    Angle,
    Current,
    Frequency,
    KeyProblemError,
    Positive,
    Schema,
    Time,
    Whole,
    length,
    one_of,
)

DRIVERS = ("quanser", "emulated", "ros2_control")
LOOPS = ("topics", "local")
MOTION_INTERFACES = ("position", "velocity", "acceleration")
"""The types of ros2_control's command interfaces that cannot take a torque or a current."""


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    for value in values:
        if values.count(value) > 1:
            raise ValueError(f"{value!r} is listed twice")
    return values


def _sign(value: int) -> int:
    if abs(value) != 1:
        raise ValueError(f"a sign is 1 or -1, not {value}")
    return value


Channel = Annotated[Whole, Field(ge=0, le=255)]
Channels = Annotated[tuple[Channel, ...], AfterValidator(_distinct)]
Names = Annotated[tuple[str, ...], AfterValidator(_distinct)]
Signs = Annotated[tuple[Annotated[Whole, AfterValidator(_sign)], ...], length(4)]
Factors = Annotated[tuple[Positive, ...], length(4)]
Count = Annotated[Whole, Field(ge=1, le=256)]


class Quanser(Schema):
    """A card of Quanser's HIL SDK and its amplifier."""

    card: str = "q8_usb"
    identifier: str = "0"
    analog_outputs: Count = 8
    digital_outputs: Count = 8
    encoder_channels: Annotated[Channels, length(4)] = (0, 1, 2, 3)
    output_channels: Annotated[Channels, length(4)] = (0, 1, 2, 3)
    counts_per_turn: Annotated[tuple[Annotated[Whole, Field(ge=1, le=2**31)], ...], length(4)] = COUNTS
    counter_bits: Annotated[Whole, Field(ge=8, le=32)] = 16
    amplifier_gain: Factors = (0.5, 0.5, 0.5, 0.5)  # A/V
    max_voltage: Positive = 10.0
    enable_channels: Channels = (0, 1, 2, 3, 4)
    enable_levels: tuple[Annotated[Whole, Field(ge=0, le=1)], ...] = (0, 0, 0, 0, 1)
    on_expiry: Annotated[str, one_of("tristate", "disable")] = "tristate"
    emulated_expiry: Annotated[str, one_of("any", "tristate", "levels")] = "any"  # what that card accepts
    emulated_pause: Annotated[Time, Field(ge=0.1)] | None = None  # s, after which the emulated rig waits

    @model_validator(mode="after")
    def _consistent(self) -> "Quanser":
        if len(self.enable_levels) != len(self.enable_channels):
            raise KeyProblemError("expected one level for each of enable_channels", "enable_levels")
        for key, total in (("output_channels", "analog_outputs"), ("enable_channels", "digital_outputs")):
            if max(getattr(self, key), default=0) >= getattr(self, total):
                raise KeyProblemError(f"channels count from 0, and {total} is {getattr(self, total)}", key)
        return self


class Ros2Control(Schema):
    """A joint_state_broadcaster and a controller that forwards efforts; see docs/ros2_control.md."""

    state_topic: str = "joint_states"
    command_topic: str = "effort_controller/commands"
    controller_manager: str | None = None  # else `controller_manager`, beside the topic's controller
    joints: Annotated[Names, length(4)] = JOINTS
    command_joints: Names | None = None  # the controller's own list; else `joints`
    command_interface: Annotated[str, Field(min_length=1)] = "effort"
    effort_per_amp: Factors | None = None  # else the motor constants of the gains' rig

    @model_validator(mode="after")
    def _consistent(self) -> "Ros2Control":
        for name in self.command_joints or ():
            if name not in self.joints:
                raise KeyProblemError(f"{name!r} is not among joints", "command_joints")
        if self.command_interface in MOTION_INTERFACES:
            problem = f"the bridge sends torques or currents, so it cannot command {self.command_interface}"
            raise KeyProblemError(problem, "command_interface")
        if self.command_interface == "current" and not self.effort_per_amp:
            problem = "a current is not in N m, so give effort_per_amp too: [1, 1, 1, 1] for amperes"
            raise KeyProblemError(problem, "command_interface")
        return self


class Hardware(Schema):
    """The keys of a hardware configuration; docs/hardware.md explains them. Lists are in joint order."""

    description: str = ""
    watchdog: Annotated[Time, Field(ge=WATCHDOG_RANGE[0], le=WATCHDOG_RANGE[1])] = WATCHDOG
    on_fault: Annotated[str, one_of("coast", "hold")] = "coast"
    limits: Limits = Limits()
    encoder_signs: Signs = (1, 1, 1, 1)
    motor_signs: Signs = (1, 1, 1, 1)
    gear_ratios: Factors = (1.0, 1.0, 1.0, 1.0)  # encoder turns for one turn of the joint
    zero_at_start: bool = True
    offsets: Annotated[tuple[Angle, ...], length(4)] = (0.0, 0.0, 0.0, 0.0)
    velocity_filter: Annotated[Frequency, POSITIVE] = DEFAULT_CUTOFF
    friction_current: Annotated[Current, POSITIVE] = 0.15
    proof: Annotated[str, one_of("report", "require", "skip")] = "report"
    on_leaving_tube: Annotated[str, one_of("report", "stop")] = "report"
    quanser: Quanser | None = None
    ros2_control: Ros2Control | None = None

    @model_validator(mode="after")
    def _a_tube_to_leave(self) -> "Hardware":
        if self.on_leaving_tube == "stop" and self.proof == "skip":
            raise KeyProblemError("`stop` needs a tube, and `proof: skip` makes none", "on_leaving_tube")
        return self

    @model_validator(mode="after")
    def _within_the_card(self) -> "Hardware":
        if card := self.quanser:
            if self.limits.current > (most := card.max_voltage * min(card.amplifier_gain)):
                problem = f"is above the {most:g} A that max_voltage and amplifier_gain can give"
                raise KeyProblemError(problem, "limits", "current")
            if card.emulated_pause and card.emulated_pause >= timeout(self.watchdog):
                problem = (
                    f"has no effect, as the watchdog trips after {timeout(self.watchdog):g} s; raise that"
                )
                raise KeyProblemError(problem, "quanser", "emulated_pause")
            _, speed_limits = np.split(self.limits.motion(), 2)
            turns = speed_limits * self.gear_ratios * self.watchdog / math.tau  # in one watchdog time
            if np.max(turns * card.counts_per_turn) >= 2**card.counter_bits:
                problem = "a counter this short can go all the way round within the watchdog time"
                raise KeyProblemError(problem, "quanser", "counter_bits")
        return self
