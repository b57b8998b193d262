"""What the nodes stand on.

`transport/`, `runtime/` and `launch/` know no plant, and each imports only those before it. `loop/`,
`drivers/` and `viewers/` build on them, and know the gyroscope.
"""
