description: The circle of the paper's experiment. Its start is not published; this one is near the reference.
mode: om1
duration: 20
step: 2 ms
initial: {q3: 0.7, dq1: 45}
reference:
  type: sine
  frequency: 0.2 Hz
  q2: {amplitude: 0.8}
  q3: {amplitude: 0.8, phase: pi/2}
  dq1: {offset: 45, amplitude: 10}
