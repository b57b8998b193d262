"""What is not known of a scenario's plant. The tube holds for every case that this allows."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, WrapValidator, create_model, field_validator

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.parameters import FORMULAS, NAMES, SUMS
from vccm_cmg.plants.gyroscope.model.rig import DRY, Rig
from vccm_cmg.plants.gyroscope.sim.lab import for_each
from vccm_cmg.plants.gyroscope.synthesis.design import Sizes
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.schema import NON_NEGATIVE, Number, Positive, Schema, Time, Torque, Whole, length

_START = {"q2": 0.01, "q3": 0.01, "q4": 0.01, "dq1": 0.2, "dq2": 0.02, "dq3": 0.02, "dq4": 0.02}
# A right inverse of `SUMS`: for each sum, a change of the nine moments that raises it alone by one.
_MOMENTS_OF = (
    (0, 0, 0, 0, 0, -1, 0, 0, 1),
    (0, -1, 0, 0, 1, 0, 0, 0, 0),
    (0, 0, 1, 0, 0, 0, 0, 0, 0),
    (1, 0, 0, 0, 0, 0, 0, 0, 0),
    (0, 0, -1, 0, 0, 1, 0, 0, 0),
    (0, 1, 0, 0, 0, 0, 0, 0, 0),
)
_SUM_COUNT, _MOMENT_COUNT = SUMS.shape
CHANGE_PER_PARAMETER = np.zeros((len(NAMES), len(Rig().packed())))
"""For each of `NAMES`, the change of `Rig.packed()` that raises it by one and leaves the others."""
CHANGE_PER_PARAMETER[:_SUM_COUNT, :_MOMENT_COUNT] = _MOMENTS_OF
CHANGE_PER_PARAMETER[_SUM_COUNT:, _MOMENT_COUNT:] = np.eye(len(NAMES) - _SUM_COUNT)
_DISK_MOMENT = _MOMENT_COUNT - 1  # J_D's place in `Rig.packed()`

Share = Annotated[Number, Field(ge=0, lt=1)]
ShareForAll = float | Literal["identified"]


def _share_or_identified(value: object) -> float | str:
    if str(value).strip().lower() == "identified":
        return "identified"
    try:
        share = parse_quantity(value)
    except ValueError as error:
        raise ValueError(f"{error}, or write identified") from None
    if not 0 <= share < 1:
        raise ValueError(f"must be at least 0 and less than 1, or identified; found {value!r}")
    return share


class _SharesBase(Schema):
    """`all` holds for each parameter that has no share of its own."""

    all: Annotated[ShareForAll, BeforeValidator(_share_or_identified)] = 0.0


if TYPE_CHECKING:
    Shares = _SharesBase
else:
    Shares = create_model("Shares", __base__=_SharesBase, **dict.fromkeys(NAMES, (Share | None, None)))


def _one_or_by_name(value: object) -> float | str | Shares:
    return (
        Shares.model_validate(value) if isinstance(value, (Mapping, Shares)) else _share_or_identified(value)
    )


def _torque_or_identified(value: object, as_torque: Callable[[object], float]) -> float | str:
    return "identified" if str(value).strip().lower() == "identified" else as_torque(value)


if TYPE_CHECKING:
    _Load = Any  # a float, or "identified"; `Experiment.uncertainty` has only floats
else:
    _Load = Annotated[
        Torque, NON_NEGATIVE, WrapValidator(_torque_or_identified), PlainSerializer(lambda x: x)
    ]


class Uncertainty(Schema):
    """The keys of a scenario's `uncertainty`; docs/verify.md explains them."""

    start: Sizes = Sizes(**_START)
    parameters: Annotated[ShareForAll | Shares, BeforeValidator(_one_or_by_name)] = 0.0
    load: Annotated[tuple[_Load, ...], length(4), for_each(4)] = (0.0, 0.0, 0.0, 0.0)
    missed: Annotated[Whole, Field(ge=0, le=1000)] = 0
    jitter: Annotated[Time, NON_NEGATIVE] = 0.0
    deviations: Positive = 5.0
    budget: Annotated[Whole, Field(ge=1, le=limits.PROOF_PIECES)] = 64

    @field_validator("start", mode="before")
    @classmethod
    def _others_keep_their_default(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            return {**_START, **{name: size for name, size in data.items() if size is not None}}
        return data

    @property
    def share_for_all(self) -> ShareForAll:
        """What `parameters` says of each parameter that has no share of its own."""
        return self.parameters.all if isinstance(self.parameters, Shares) else self.parameters

    @property
    def own_shares(self) -> dict[str, float]:
        """The shares that `parameters` gives by name."""
        if not isinstance(self.parameters, Shares):
            return {}
        return self.parameters.model_dump(exclude={"all"}, exclude_none=True)


def spread_of_shares(nominal: Array, share_for_all: float, own_shares: Mapping[str, float]) -> Array:
    """Return the matrix S for which nominal + S·θ, with every |θ| at most 1, are the packed rigs allowed.

    `share_for_all` is for each moment of inertia, viscous friction and motor constant. A share by name
    replaces it. `disk` is the moment J_D. The other inertias that have names are sums of moments, and the
    equations of motion hold no moment except through those sums. A sum with its own share varies by that
    share alone, and leaves the other sums as the moments make them.
    """
    shares = np.where(np.arange(len(nominal)) < DRY, share_for_all, 0.0)
    varies = np.arange(len(nominal)) < DRY
    own_sums = {}
    for name, share in own_shares.items():
        if name in FORMULAS and name != "disk":
            own_sums[name] = share
        else:
            entry = _DISK_MOMENT if name == "disk" else CHANGE_PER_PARAMETER[NAMES.index(name)].argmax()
            shares[entry], varies[entry] = share, True
    spread = np.diag(shares * nominal)[:, varies & (nominal != 0)]

    for name, share in own_sums.items():
        raise_alone = CHANGE_PER_PARAMETER[NAMES.index(name)]
        from_moments = SUMS[NAMES.index(name)] @ spread[:_MOMENT_COUNT]  # for each entry of θ
        held_still = spread - np.outer(raise_alone, from_moments)
        spread = np.column_stack([held_still, share * named(nominal)[name] * raise_alone])
    return np.ascontiguousarray(spread)


def intervals(rig: Rig, mode: Mode, dry: bool) -> dict[str, float | None]:
    """Return the rig's interval, if it has one, for each parameter that plays a part in the mode."""
    groups = ("viscous", "steady", "dry") if dry else ("viscous", "steady")
    names = {"tilt_c", *(NAMES[joint] for joint in mode.moving)}
    names |= {f"{group}{joint + 1}" for group in groups for joint in mode.moving}
    names |= {f"motor{joint + 1}" for joint in mode.input_index}
    names |= {f"unbalance{joint + 1}_{part}" for joint in mode.moving for part in ("sin", "cos")}
    return {name: getattr(rig.intervals, name, None) for name in NAMES if name in names}


def named(packed: Array) -> dict[str, float]:
    """Return the parameters of a packed rig by their names."""
    moments, others = np.split(packed, [_MOMENT_COUNT])
    return dict(zip(NAMES, np.concatenate([SUMS @ moments, others]).tolist(), strict=True))


def identified_values(rig: Rig) -> dict[str, float]:
    """Return a rig's parameters by their names, with its own dry friction or none."""
    return named(rig.packed(rig.dry_friction or (0.0,) * 4))
