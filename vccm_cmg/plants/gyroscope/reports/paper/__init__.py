"""The paper's printed results, and ours beside them."""
