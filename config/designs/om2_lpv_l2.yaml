description: The paper's L2-gain design for OM-2, LPV embedding. For simulation only.
mode: om2
embedding: lpv
objective: l2
max_rate: 10
state_weights: [5, 0.1, 1, 4]
input_weights: [20, 10]
grid: 3
