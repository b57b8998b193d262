"""What is learnt from runs: metrics, guarantees, figures, reports and identification."""
