"""The gyroscope's mode OM-1 as a user's plant: the paper's L2 design with a metric that varies with q2.

Running this prints the L2 bound α of a constant metric and of one that varies, on a coarse and a fine grid.
"""

import math

import sympy as sp

import vccm_cmg as vc
from vccm_cmg import vccm

# 1. The symbols. Joint 1 is the disk, whose angle plays no part. Joints 2 and 3 are gimbals C and B. Joint 4
# is locked in this mode. Each of the three that move has a motor.
q2, q3, dq1, dq2, dq3 = sp.symbols("q2 q3 dq1 dq2 dq3")
chi1, chi2, chi3, chi4, chi5 = sp.symbols("chi1:6")  # the virtual state of each, in that order
currents = sp.symbols("i1:4")

# 2. The inertia matrix H(q2), from the shipped rig. Each body has moments (I, J, K) about its three axes.
rig = vc.Gyroscope().rig
_, JB, _ = rig.inertia.B
IC, JC, KC = rig.inertia.C
ID, JD, _ = rig.inertia.D
H33 = JB + KC + ID + (JC + JD - KC - ID) * sp.cos(q2) ** 2
H = sp.Matrix(
    [
        [JD, 0, JD * sp.cos(q2)],
        [0, IC + ID, 0],
        [JD * sp.cos(q2), 0, H33],
    ]
)
viscous_friction = sp.diag(*rig.viscous_friction[:3])  # of the three joints that move
motor_constants = sp.diag(*rig.motor_constant[:3])


def state_rates(disk_speed, gimbal_c_speed, gimbal_b_speed):
    """Return the rates of (q2, q3, dq1, dq2, dq3) at these speeds, by Lagrange's equations.

    H·ddq + dH/dt·dq - ∂(dqᵀH·dq/2)/∂q = motor torques - friction, where H depends on q2 alone.
    """
    dq = sp.Matrix([disk_speed, gimbal_c_speed, gimbal_b_speed])
    dH_dq2 = H.diff(q2)
    kinetic_energy_gradient = sp.Matrix([0, dq.dot(dH_dq2 * dq) / 2, 0])
    coriolis = dH_dq2 * dq * gimbal_c_speed - kinetic_energy_gradient
    torque = motor_constants * sp.Matrix(currents) - coriolis - viscous_friction * dq
    accelerations = H.adjugate() * torque / H.det(method="berkowitz")  # H⁻¹·torque, with no pivots
    return [gimbal_c_speed, gimbal_b_speed, *accelerations]


# 3. The plant. Its virtual system has virtual speeds, but H at the real angle: the paper's NPV embedding.
tilt = (-sp.pi / 3, sp.pi / 3)
plant = vccm.Plant(
    states=[q2, q3, dq1, dq2, dq3],
    inputs=currents,
    dynamics=state_rates(dq1, dq2, dq3),
    region={q2: tilt, q3: tilt, dq1: (30, 60), dq2: (-1, 1), dq3: (-1, 1)},  # in rad and rad/s
    virtual_states=[chi1, chi2, chi3, chi4, chi5],
    virtual_dynamics=state_rates(chi3, chi4, chi5),
    disturbance=sp.Matrix.vstack(sp.zeros(2, 3), sp.eye(3)),  # one on each joint's acceleration
)

# 4. The paper's design, and two metrics: a constant W, and W = W_0 + sin(q2)·W_1 + cos(q2)·W_2.
paper = {"objective": "l2", "max_rate": 5, "input_weights": [0.2, 0.2, 0.2]}
bases = {"constant": [], "angle-dependent": [sp.sin(q2), sp.cos(q2)]}


def main():
    """Make each design. The solver's α is for the grid points only; `certify` proves one between them too."""
    for grid in (3, 9):
        for name, basis in bases.items():
            gains = vccm.synthesize(plant, basis=basis, grid=grid, **paper)
            certificate = vccm.certify(gains)
            proved = math.ceil(1000 * certificate.alpha) / 1000  # rounded up, so that it is still a bound
            print(f"{grid} angles, {name} metric: alpha {gains.alpha:.4f} at grid points, {proved} proved")

    # The last certificate is about the virtual system. These premises carry it over to the plant.
    print("For tracking:")
    for line in certificate.premises.lines():
        print(f"  {line}")


if __name__ == "__main__":
    main()
