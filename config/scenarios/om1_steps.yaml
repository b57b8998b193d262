description: The paper's OM-1 set-points. Its start is not published.
mode: om1
duration: 20
step: 2 ms
initial: {dq1: 45}
reference:
  type: steps
  hold: 5
  q2: [0.9, -0.8, 0.8, -0.9]
  q3: [-0.9, 0.8, -0.8, 0.9]
  dq1: [55, 40, 50, 35]
