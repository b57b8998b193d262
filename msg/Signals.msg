# The twelve signals. Entries are in joint order: disk, gimbal C, gimbal B, gimbal A.
float64[4] q        # rad
