description: OM-1 for a real rig, with near-integral action on the tracked signals against friction and loads.
mode: om1
embedding: npv
objective: l2
rate: 0.5
max_rate: 12
state_weights: [5, 5, 0.2, 0.5, 0.5]
input_weights: [1, 1, 1]
# (s + 2)/(s + 0.01) weighs a steady error 200 times as much as a quick one.
state_filters:
  q2: {num: [1, 2], den: [1, 0.01]}
  q3: {num: [1, 2], den: [1, 0.01]}
  dq1: {num: [1, 2], den: [1, 0.01]}
certified: true
current_limit:
  current: 3 A
  error: {q2: 0.1, q3: 0.1, dq1: 2, dq2: 0.25, dq3: 0.25}
sampling: {frequency: 500 Hz, delay: 1, velocity_filter: 30 Hz}
