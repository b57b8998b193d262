# What the plant runs. It is latched, so that every recording describes itself.

std_msgs/Header header
string version          # of this package

string driver           # empty for the simulated plant; else the hardware bridge's driver
string scenario_name    # the shipped name or path
string scenario         # the text of a scenario file, with every default filled in
string rig              # the text of a rig file: the plant's model, before any mismatch in the scenario
