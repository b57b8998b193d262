# One sample of the plant. Arrays are in joint order: disk, gimbal C, gimbal B, gimbal A.

uint8 IDLE=0
uint8 SPIN_UP=1
uint8 TRACKING=2
uint8 STOPPING=3
uint8 FAULT=4

std_msgs/Header header  # the system time of the sample
uint32 run              # names this run; commands and references for another run are ignored
uint64 tick             # counts the plant's samples; a repeated tick is the same sample sent again
float64 time            # s since tracking began, a multiple of step; 0 before that
uint8 phase             # the supervisor's, one of the constants above

float64[4] q            # rad
float64[4] dq           # rad/s
float64[4] current      # A, what flowed from the previous tick to this one
uint64 missed           # ticks of this run, while tracking, whose command did not come in time

string mode             # om1 or om2
float64 step            # s between ticks
bool lockstep           # whether the plant waits for each command

string outcome          # empty until the run ends; then done, stopped, fault or diverged
string cause            # why it ended early
