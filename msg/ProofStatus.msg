# What the bridge's proof says of the run, and how much room the rig has in its tube.
# It is latched, and sent at each change and ten times a second while tracking. The simulated plant sends one.

std_msgs/Header header
uint32 run         # as in State
bool required      # whether the configuration has `proof: require`, so that gains and goals must not change
bool proved        # whether the run is proved to its end, and every premise that the bridge can check holds
string verdict     # the same in words, or why not

float64 room       # the least since the last status: 1 in the middle of every band, 0 at the edge of one,
                   # below 0 outside. NaN while no tube is watched
string signal      # whose band left that room
bool left          # whether the rig has left the tube in this run
float64 left_at    # s, the State.time at which it first did; NaN if it has not
