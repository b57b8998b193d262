description: The shipped om1_excite with a wider swing of gimbal B, which tells its unbalance from a steady torque.
mode: om1
duration: 60
plant: lab
gains: om1_rig
initial: {dq1: 42}
reference:  # on each gimbal, amplitude times frequency sums to zero, so that it starts from rest
  type: sine
  q2:
    amplitude: 0.7
    frequency: 0.05 Hz
    plus: [{amplitude: 0.02, frequency: 0.65 Hz}, {amplitude: -0.024, frequency: 2 Hz}]
  q3:
    amplitude: 0.65
    frequency: 0.04 Hz
    plus: [{amplitude: 0.04, frequency: 0.4 Hz}, {amplitude: -0.03, frequency: 1.4 Hz}]
  dq1:
    amplitude: 6
    frequency: 0.07 Hz
    plus: [{amplitude: -1.4, frequency: 0.3 Hz}]
