description: Every key of a hardware configuration.
watchdog: 0.06
limits: {current: 2, locked: 0.04, q2: 1.2, q3: 1.1, q4: 6, dq1: 70, dq2: 5, dq3: 6, dq4: 7}
encoder_signs: [1, -1, 1, -1]
motor_signs: [-1, 1, 1, -1]
gear_ratios: [1, 2, 3, 0.5]
zero_at_start: false
offsets: [0, 0.1, -0.1, 0.2]
velocity_filter: 25
friction_current: 0.2
quanser:
  card: qpid_e
  identifier: "1"
  analog_outputs: 6
  digital_outputs: 16
  encoder_channels: [3, 2, 1, 0]
  output_channels: [1, 0, 5, 4]
  counts_per_turn: [2048, 4000, 8000, 1000]
  counter_bits: 24
  amplifier_gain: [0.5, 0.4, 1, 0.5]
  max_voltage: 9
  enable_channels: [7, 8]
  enable_levels: [1, 0]
  on_expiry: disable
ros2_control:
  state_topic: /rig/joint_states
  command_topic: /rig/efforts
  joints: [wheel, blue, red, frame]
  command_joints: [red, wheel, blue]
  effort_per_amp: [1, 1, 2, 2]
