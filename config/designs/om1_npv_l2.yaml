description: The paper's L2-gain design for OM-1, NPV embedding. For simulation only.
mode: om1
embedding: npv
objective: l2
max_rate: 5
state_weights: [1, 1, 1, 1, 1]
input_weights: [0.2, 0.2, 0.2]
grid: 3
