"""What runs in the loop: the control laws, the velocity estimator and the safety supervisor."""
