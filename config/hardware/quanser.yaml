# Copy this file and check each line against your rig. Lists are in joint order: disk, gimbal C, B, A.
# No value has been confirmed on a physical rig. Each is marked with how well it is known:
#   [vendor] in the vendor's script or SDK   [labs] in other labs' code   [assumed] our own choice
description: Quanser 3 DOF Gyroscope with a Q8-USB card and an AMPAQ-L4 amplifier.
watchdog: 50 ms                  # [assumed]
on_fault: coast                  # or hold: brake first, where sensors and driver still work
limits:
  current: 3 A                   # [vendor]
  dq1: 750 rpm                   # [vendor]
  q2: 1.4                        # [assumed] keep these two inside any stops
  q3: 1.4
  dq2: 8                         # [assumed]
  dq3: 8
  dq4: 8
  locked: 0.05                   # [assumed]
encoder_signs: [1, 1, 1, 1]      # [labs] disagree: one inverts gimbal A. Run vccm-cmg commission
motor_signs: [1, 1, 1, 1]        # [labs] disagree: one inverts gimbal B
gear_ratios: [1, 1, 1, 1]        # [labs]
zero_at_start: true              # level the gimbals before the bridge starts
offsets: [0, 0, 0, 0]
velocity_filter: 30 Hz           # [assumed] the shipped rig gains are checked for it
friction_current: 0.15 A         # [assumed]
proof: report  # require: arm only once the run is proved. skip: prove nothing
on_leaving_tube: report          # or stop: hold the gimbals and brake the disk

quanser:
  card: q8_usb                   # [vendor]
  identifier: 0
  analog_outputs: 8              # [assumed] all that the card has
  digital_outputs: 8             # [assumed]
  encoder_channels: [0, 1, 2, 3] # [labs]
  output_channels: [0, 1, 2, 3]  # [labs]
  counts_per_turn: [4096, 4000, 4000, 4000]  # [labs]
  counter_bits: 16               # [assumed] right for every counter of 16 bits or more
  amplifier_gain: [0.5, 0.5, 0.5, 0.5]       # [labs] A/V
  max_voltage: 10                # [vendor]
  enable_channels: [0, 1, 2, 3, 4]           # [labs] one lab, which never saw its motors move
  enable_levels: [0, 0, 0, 0, 1]             # the same lab; another Quanser product has the opposite
  on_expiry: tristate            # [vendor] some cards take nothing else; one that refuses it gets `disable`
