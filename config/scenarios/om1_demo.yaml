description: A circle that the rig can follow inside the certified region, from a start beside it.
mode: om1
duration: 10
gains: om1_rig
initial: {q2: 0.03, q3: 0.25, dq1: 43}
reference:
  type: sine
  frequency: 0.2 Hz
  q2: {amplitude: 0.4}
  q3: {amplitude: 0.4, phase: pi/2}
  dq1: {offset: 45, amplitude: 5}
