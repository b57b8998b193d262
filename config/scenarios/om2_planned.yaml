description: Small planned moves for a first run on a rig. They end where they began.
mode: om2
duration: 16
gains: om2_rig
initial: {dq1: 45}
reference:
  type: planned
  hold: 4
  q4: [0.15, 0.3, 0.15, 0]
  dq1: [46, 47, 46, 45]
