# The next samples of the reference. Each array has four entries a sample, in joint order.
# A block replaces all earlier ones, and shows that the reference generator is alive.

std_msgs/Header header
uint32 run              # the run and tick of the state that this block answers
uint64 tick
float64 time            # s, the State.time of the first sample
float64 step            # s between samples

float64[] q             # rad
float64[] dq            # rad/s
float64[] ddq           # rad/s^2
float64[] current       # A
