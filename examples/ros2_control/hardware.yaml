# The bridge's configuration. Keys that are left out have their defaults; docs/hardware.md lists them.
description: A rig behind the controller manager that controllers.yaml sets up.
zero_at_start: false  # the plugin's positions are zero with the gimbals level
ros2_control:
  state_topic: /joint_states  # with the slash, these hold in whatever namespace the bridge runs
  command_topic: /effort_controller/commands
  command_joints: [disk, gimbal_c, gimbal_b, gimbal_a]  # the controller's `joints`, in its order
