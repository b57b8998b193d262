description: Every key of a rig file.
inertia: {A: [0.09, 0.05, 0.04], B: [0.004, 0.019, 0.02], C: [0.001, 0.0016, 0.0025], D: [0.003, 0.0056, 0.003]}
viscous_friction: [0.00001, 0.00002, 0.014, 0.03]
motor_constant: [0.07, 0.1, 0.11, 0.06]
dry_friction: [0.001, 0.002, 0.003, 0.004]
