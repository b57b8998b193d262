# The answer to one state. Arrays are in joint order: disk, gimbal C, gimbal B, gimbal A.

std_msgs/Header header  # the system time at which it was sent
uint32 run              # the run and tick of the state that it answers
uint64 tick
uint32 commander        # names the sender; a restarted controller has another

float64[4] current      # A, not yet limited

uint64 reference_tick   # the Reference.tick of the newest block, which tells the reference's age
float64[4] q_ref        # the reference that was tracked: rad
float64[4] dq_ref       # rad/s
float64[4] ddq_ref      # rad/s^2
float64[4] current_ref  # A
