# What the controller runs. It is latched, and sent again whenever the gains or the law change.

std_msgs/Header header  # it holds for this commander's commands with a later stamp
string version          # of this package

uint32 commander        # as in Command
string controller       # standard_lpv, lpv_vccm or npv_vccm
uint32 path_points
string gains_name       # the shipped name or path
string gains            # the text of the gain file
