description: The paper's contraction-rate design for OM-2, LPV embedding. For simulation only.
mode: om2
embedding: lpv
objective: rate
rate: 0.5
grid: 3
