description: The paper's large OM-2 set-points on the lab plant, proved for a rig that is known to 1%.
mode: om2
duration: 48.4
gains: om2_wide
plant: lab
lab: {velocity_filter: 12 Hz}
uncertainty: {parameters: 0.01, load: 0.001}
initial: {dq1: 45}
reference:
  type: planned
  wait: 0.4 s
  hold: 12
  move_time: 12 s
  q4: [-0.9 pi, 0.9 pi, -0.9 pi, 0.9 pi]
  dq1: [55, 35, 55, 35]
