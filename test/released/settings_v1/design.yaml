description: Every key of a design file but rig.
mode: om2
embedding: lpv
objective: rate
rate: 0.7
max_rate: 40
state_weights: [4, 0.2, 1, 3]
input_weights: [2, 1]
state_filters: {q4: {num: [1, 2], den: [1, 0.01]}}
input_filters: {i2: {num: [3, 10], den: [1, 10]}}
region: {q2: [-0.8, 0.9], dq1: [35, 55], dq2: [-0.5, 0.5], dq4: [-0.6, 0.6]}
grid: [5, 2, 2, 3]
certified: true
current_limit: {current: 2.5, error: {q4: 0.1, dq1: 2}}
sampling: {frequency: 400, delay: 2, velocity_filter: 25}
solver: cvxpy
