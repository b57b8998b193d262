description: The paper's contraction-rate design for OM-2, NPV embedding. For simulation only.
mode: om2
embedding: npv
objective: rate
rate: 0.5
grid: 3
