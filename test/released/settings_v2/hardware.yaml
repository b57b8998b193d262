description: Quanser 3 DOF Gyroscope with a Q8-USB card and an AMPAQ-L4 amplifier.
watchdog: 0.05
on_fault: hold
limits: {q2: 1.4, q3: 1.4, dq1: 78.53981633974483, dq2: 8.0, dq3: 8.0, dq4: 8.0, current: 3.0, locked: 0.05}
encoder_signs: [1, 1, 1, 1]
motor_signs: [1, 1, 1, 1]
gear_ratios: [1.0, 1.0, 1.0, 1.0]
zero_at_start: true
offsets: [0.0, 0.0, 0.0, 0.0]
velocity_filter: 30.0
friction_current: 0.15
proof: require
quanser:
  card: q8_usb
  identifier: '0'
  analog_outputs: 8
  digital_outputs: 8
  encoder_channels: [0, 1, 2, 3]
  output_channels: [0, 1, 2, 3]
  counts_per_turn: [4096, 4000, 4000, 4000]
  counter_bits: 16
  amplifier_gain: [0.5, 0.5, 0.5, 0.5]
  max_voltage: 10.0
  enable_channels: [0, 1, 2, 3, 4]
  enable_levels: [0, 0, 0, 0, 1]
  on_expiry: tristate
  emulated_expiry: any
