description: The set-points of om1_lab with gentle moves, proved for a rig that is known only to 10%.
mode: om1
duration: 16
gains: om1_wide
plant: lab
lab: {velocity_filter: 15 Hz}
uncertainty: {parameters: 0.1, load: 0.001}
initial: {dq1: 45}
reference:
  type: planned
  wait: 0.4 s
  hold: 4
  move_time: 3 s
  q2: [0.15, 0.15, 0, 0]
  q3: [0, 0.15, 0.15, 0]
  dq1: [45, 46, 47, 45]
