"""A rig's parameters from recordings, by least squares on its equations of motion.

Start at `estimate.identify`. docs/identification.md explains the use; the modules, in the data's order, are:

    log          times, angles and currents of one recording
    parameters   the layout of the parameter vector θ, and the way from θ back to a rig
    equations    the filtered regressor Y, for which Y·θ = 0
    regression   weighted least squares for θ, with confidence intervals
    selection    which equations to use, and which parameters the data can identify
    corrections  the search for flipped signs, a wrong zero and a current limit
    mean_torques the sums of parameters that are known better than their terms
    refusals     why a fit must not be used
    estimate     all of these in turn, and the result
"""
