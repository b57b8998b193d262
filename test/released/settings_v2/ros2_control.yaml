description: A rig behind joint_state_broadcaster and a forward_command_controller for effort.
watchdog: 0.05
on_fault: coast
limits: {q2: 1.4, q3: 1.4, dq1: 78.53981633974483, dq2: 8.0, dq3: 8.0, dq4: 8.0, current: 3.0, locked: 0.05}
encoder_signs: [1, 1, 1, 1]
motor_signs: [1, 1, 1, 1]
gear_ratios: [1.0, 1.0, 1.0, 1.0]
zero_at_start: false
offsets: [0.0, 0.0, 0.0, 0.0]
velocity_filter: 30.0
friction_current: 0.15
proof: report
ros2_control:
  state_topic: joint_states
  command_topic: effort_controller/commands
  joints: [disk, gimbal_c, gimbal_b, gimbal_a]
  command_joints: [disk, gimbal_c, gimbal_b, gimbal_a]
