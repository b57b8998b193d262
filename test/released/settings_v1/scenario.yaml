description: Every key of a scenario file but rig.
mode: om1
duration: 12
step: 0.004
initial: {q2: 0.1, dq1: 40}
reference:
  type: sine
  frequency: 0.3
  q2: {amplitude: 0.2, offset: 0.1, phase: 1, frequency: 0.25, plus: [{amplitude: 0.01, phase: 2, frequency: 1}]}
gains: om1_rig
plant: lab
lab:
  limits: {current: 2, locked: 0.04, q2: 1.2, dq1: 70}
  dry_friction: [0.002, 0.002, 0.003, 0.001]
  encoder_counts: [2048, 4000, 8000, 0]
  velocity_filter: 25
  delay: 2
  angle_noise: 0.0002
  speed_noise: 0.01
mismatch:
  inertia: {A: [1, 1, 1.1], B: [1, 0.9, 1], C: [1.1, 1, 1], D: [1, 1.05, 1]}
  viscous_friction: [1, 2, 1, 1]
  motor_constant: [0.9, 1, 1, 1]
  dry_friction: [1, 1, 0.5, 1]
disturbances:
  - {type: step, joint: 3, torque: 0.01, start: 4, stop: 6}
  - {type: noise, joint: 2, acceleration: 0.2, frequency: 50}
seed: 7
