description: The paper's contraction-rate design for OM-1, LPV embedding. For simulation only.
mode: om1
embedding: lpv
objective: rate
rate: 0.5
grid: 3
