"""A plant that needs a state-dependent metric: an arm that hangs in thick oil from a driven cart.

With the arm level, the cart cannot turn it and nearby angles do not draw together, so no constant metric
exists. The arm does fall, though, and a metric that varies with the angle can count on that.

Running this prints what each design gave, and draws dragged_arm.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

from vccm_cmg import InfeasibleError, vccm

# 1. The plant. The angle is zero when the arm hangs straight down. The oil is so thick that the arm's inertia
# plays no part: gravity and the drag of the cart's speed set its rate of turn.
angle, speed, push = sp.symbols("angle speed push")
plant = vccm.Plant(
    states=[angle, speed],
    inputs=[push],
    dynamics=[-sp.sin(angle) + speed * sp.cos(angle), push],
    region={angle: (-2, 2), speed: (-1, 1)},  # which includes the level arm, at ±π/2
)

# 2. A constant metric, which is the default, fails even for a very slow rate of contraction.
try:
    vccm.synthesize(plant, rate=0.01)
except InfeasibleError as error:
    print("Constant metric:", error)

# 3. With basis="auto" the metric may vary with the state. With certified=True the rate, in 1/s, is proved
# for the whole region.
gains = vccm.synthesize(plant, rate=0.3, basis="auto", certified=True)
print("State-dependent metric:", gains)

# 4. Start above the level, and track an equilibrium. The arm rests at an angle if the speed is its tangent.
start = [1.9, 0]
rest_angle = -0.3
x_ref = [rest_angle, np.tan(rest_angle)]
u_ref = [0]
run = vccm.simulate(gains, start, reference=(x_ref, u_ref), duration=8, step=0.01)
print("Caveats of this run:", run.caveats or "none")  # premises of the proof that the run broke

# 5. The geodesic's energy is the squared distance from the reference, measured in the metric. The distance
# is proved to fall at the certificate's rate, so the energy falls at twice that.
energy_bound = run.energy[0] * np.exp(-2 * gains.certificate.rate * run.t)

figure, (state_axes, energy_axes) = plt.subplots(2, sharex=True, layout="constrained")
state_axes.plot(run.t, run.x, label=["angle (rad)", "cart speed"])
state_axes.plot(run.t, run.x_ref, color="black", linestyle=":")
state_axes.legend()
energy_axes.semilogy(run.t, run.energy, label="geodesic energy")
energy_axes.semilogy(run.t, energy_bound, linestyle="--", label="proved bound")
energy_axes.set_xlabel("time (s)")
energy_axes.legend()
figure.savefig("dragged_arm.png")
