description: The emulated card on a desktop, which may pause. For a rig, copy config/hardware/quanser.yaml.
watchdog: 1 s
proof: skip  # the tutorial runs `verify` itself
quanser:
  emulated_pause: 0.1 s  # the emulated rig waits out the rest of a longer pause, which a real one would not
