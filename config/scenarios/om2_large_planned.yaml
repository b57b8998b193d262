description: The paper's large OM-2 set-points, joined by planned moves that stay inside the certified region.
mode: om2
duration: 40
gains: om2_rig
initial: {dq1: 45}
reference:
  type: planned
  hold: 10
  q4: [-0.9 pi, 0.9 pi, -0.9 pi, 0.9 pi]
  dq1: [55, 35, 55, 35]
