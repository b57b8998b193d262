# The parameters of ros2_control_node. docs/ros2_control.md explains how to start it.
controller_manager:
  ros__parameters:
    update_rate: 500  # Hz: one update in each 2 ms step of the scenario. The default of 100 is too slow
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    effort_controller:
      # It zeroes its efforts when it is deactivated, which a plain ForwardCommandController does not.
      type: effort_controllers/JointGroupEffortController

effort_controller:
  ros__parameters:
    joints: [disk, gimbal_c, gimbal_b, gimbal_a]  # in the order of `command_joints` in hardware.yaml
