description: The paper's fast circle. It needs four times the region's gimbal speeds, so no bound covers it.
mode: om1
duration: 4
step: 1 ms
initial: {q2: -0.8, q3: -0.5, dq1: 55}
reference:
  type: sine
  frequency: 0.8 Hz
  q2: {amplitude: 0.8}
  q3: {amplitude: 0.8, phase: pi/2}
  dq1: {offset: 45, amplitude: 10}
