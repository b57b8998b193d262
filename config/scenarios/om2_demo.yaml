description: Set-points that the rig can reach inside the certified region.
mode: om2
duration: 15
gains: om2_rig
initial: {dq1: 45}
reference:
  type: steps
  hold: 5
  q4: [0.15, 0, -0.15]
  dq1: [47, 45, 43]
