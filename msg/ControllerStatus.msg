# What the controller is doing. It is sent a few times a second, and when the gains change.

uint8 NO_STATE=0
uint8 NO_REFERENCE=1
uint8 ANSWERING=2

std_msgs/Header header
uint32 commander        # as in Command
uint8 activity          # since the last status, one of the constants above

string mode
string controller       # standard_lpv, lpv_vccm or npv_vccm
string gains            # the shipped name or path

bool proved             # whether alpha and rate are proved over the region, or hold at grid points only
float64 alpha           # the gains' L2 bound
float64 rate            # their contraction rate, 1/s
bool inside_region      # whether every state since the last status lay in the region of those bounds

uint64 answered         # states answered since the controller started
float64 compute_time    # s, the longest from taking a state to sending its command since the last status
