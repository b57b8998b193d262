description: The set-points of om2_lab with gentle moves, proved for a rig that is known only to 5%.
mode: om2
duration: 12.4
gains: om2_wide
plant: lab
lab: {velocity_filter: 12 Hz}
uncertainty: {parameters: 0.05, load: 0.001}
initial: {dq1: 45}
reference:
  type: planned
  wait: 0.4 s
  hold: 3
  move_time: 3 s
  q4: [0.15, 0.3, 0.15, 0]
  dq1: [46, 47, 46, 45]
