description: Sums of sines for `vccm-cmg identify`, gentle enough for a rig that is 20% off the model.
mode: om2
duration: 60
plant: lab
gains: om2_rig
initial: {dq1: 42}
reference:  # on q4, amplitude times frequency sums to zero, so that it starts from rest
  type: sine
  q4:
    amplitude: 0.7
    frequency: 0.05 Hz
    plus: [{amplitude: -0.125, frequency: 0.4 Hz}, {amplitude: 0.0075, frequency: 2 Hz}]
  dq1:
    amplitude: 6
    frequency: 0.07 Hz
    plus: [{amplitude: -1.4, frequency: 0.3 Hz}]
