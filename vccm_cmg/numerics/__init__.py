"""Mathematics that knows no control: the expression graph, its enclosures, and the LMI solvers."""
