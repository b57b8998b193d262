description: Hold a set-point on the laboratory plant, with its dry friction and a constant load on each joint.
mode: om1
plant: lab
duration: 15
initial: {q2: 0.25, q3: -0.25, dq1: 45}
reference: {type: steps, hold: 15, q2: [0.3], q3: [-0.3], dq1: [45]}
disturbances:
  - {type: step, joint: 1, torque: 0.005}
  - {type: step, joint: 2, torque: 0.03}
  - {type: step, joint: 3, torque: 0.03}
