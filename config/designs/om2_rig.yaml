description: OM-2 for a real rig with a 3 A amplifier, at 500 Hz with one sample of delay.
mode: om2
embedding: npv
objective: l2
rate: 1.5
max_rate: 40
state_weights: [12, 0.5, 5, 1]
input_weights: [1, 1]
certified: true
current_limit:
  current: 3 A
  error: {q4: 0.1, dq1: 2, dq2: 0.25, dq4: 0.25}
sampling: {frequency: 500 Hz, delay: 1, velocity_filter: 30 Hz}
