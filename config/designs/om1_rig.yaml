description: OM-1 for a real rig with a 3 A amplifier, at 500 Hz with one sample of delay.
mode: om1
embedding: npv
objective: l2
rate: 1.5
max_rate: 60
state_weights: [10, 10, 0.5, 4, 3]
input_weights: [0.7, 0.7, 0.7]
certified: true
current_limit:
  current: 3 A
  error: {q2: 0.1, q3: 0.1, dq1: 2, dq2: 0.25, dq3: 0.25}
sampling: {frequency: 500 Hz, delay: 1, velocity_filter: 30 Hz}
