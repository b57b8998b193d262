description: Small planned moves for a first run on a rig, one gimbal at a time. They end where they began.
mode: om1
duration: 16
gains: om1_rig
initial: {dq1: 45}
reference:
  type: planned
  hold: 4
  q2: [0.15, 0.15, 0, 0]
  q3: [0, 0.15, 0.15, 0]
  dq1: [45, 46, 47, 45]
