description: The paper's small OM-2 set-points.
mode: om2
duration: 40
step: 5 ms
initial: {dq1: 45}
reference:
  type: steps
  hold: 10
  q4: [-0.36 pi, 0.36 pi, -0.36 pi, 0.36 pi]
  dq1: [55, 35, 55, 35]
