# Copy this file and fit it to your rig. Lists are in joint order: disk, gimbal C, B, A.
# Every value is an example; none has been confirmed on a physical rig.
description: A rig behind joint_state_broadcaster and an effort controller; see examples/ros2_control.
watchdog: 50 ms
on_fault: coast                  # or hold: brake first, where sensors and driver still work
limits: {current: 3 A, dq1: 750 rpm, q2: 1.4, q3: 1.4, dq2: 8, dq3: 8, dq4: 8, locked: 0.05}
encoder_signs: [1, 1, 1, 1]
motor_signs: [1, 1, 1, 1]
gear_ratios: [1, 1, 1, 1]
zero_at_start: false             # the reported positions are zero with the gimbals level
offsets: [0, 0, 0, 0]
ros2_control:
  state_topic: joint_states
  command_topic: effort_controller/commands
  # controller_manager: /controller_manager  # if it has another name or namespace than the topic implies
  joints: [disk, gimbal_c, gimbal_b, gimbal_a]
  command_joints: [disk, gimbal_c, gimbal_b, gimbal_a]  # the controller's `joints`, in its order
  # command_interface: effort  # if the rig takes its torques or currents under another name
  # effort_per_amp: [1, 1, 1, 1]  # if effort means amperes. Omitted, it is N m, by the rig's motor constants
