"""A plant on which standard LPV loses tracking and VCCM keeps it, with the very same gains.

The spring's stiffness 1 - position² is hidden in the schedule. Standard LPV feeds forward the force for
the stiffness at the reference, while the schedule moves with the state; VCCM's feed-forward follows it.

Running this prints each law's final error, and draws softening_spring.png.
"""

import matplotlib.pyplot as plt
import sympy as sp

from vccm_cmg import vccm

# 1. The plant is a unit mass on the spring. Its virtual system, in the states chi1 and chi2, is linear: it
# takes the stiffness from the real position. With (chi1, chi2) = (position, speed), it is the plant again.
position, speed, force = sp.symbols("position speed force")
chi1, chi2 = sp.symbols("chi1 chi2")
plant = vccm.Plant(
    states=[position, speed],
    inputs=[force],
    dynamics=[speed, -position + position**3 + force],
    region={position: (-3, 3), speed: (-3, 3)},
    virtual_states=[chi1, chi2],
    virtual_dynamics=[chi2, (position**2 - 1) * chi1 + force],
)

# 2. Gains under which the virtual system contracts at between 1/s and 1.5/s, proved for the whole region.
gains = vccm.synthesize(plant, rate=1, max_rate=1.5, certified=True)
print(gains)

# 3. That gives tracking only under condition C2: at any real state, some feed-forward must make the
# reference a solution of the virtual system. The VCCM law applies that feed-forward.
print("Condition C2:", vccm.check_feedforward(plant).premise.status)

# 4. Start close to a set-point, whose force balances the spring there, and run both laws.
start = [1.4, 0]
set_point = 1.5
x_ref = [set_point, 0]
u_ref = [set_point - set_point**3]
runs = {}
for law in ("standard_lpv", "vccm"):
    runs[law] = vccm.simulate(gains, start, reference=(x_ref, u_ref), duration=10, step=0.01, law=law)

# 5. Compare the positions.
figure, axes = plt.subplots(layout="constrained")
for law, run in runs.items():
    positions = run.x[:, 0]  # run.x has a row for each tick, and a column for each state
    print(f"{law}: final error {abs(positions[-1] - set_point):.2g}")
    axes.plot(run.t, positions, label=law)
axes.axhline(set_point, color="black", linestyle=":", label="reference")
axes.set(xlabel="time (s)", ylabel="position")
axes.legend()
figure.savefig("softening_spring.png")
