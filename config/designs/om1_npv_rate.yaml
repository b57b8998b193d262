description: The paper's contraction-rate design for OM-1, NPV embedding. For simulation only.
mode: om1
embedding: npv
objective: rate
rate: 0.5
grid: 3
