<!-- Put this element inside <robot> in the URDF that `vccm-cmg urdf` writes, and name your own plugin. -->
<ros2_control name="gyroscope" type="system">
  <hardware>
    <!-- Your rig's hardware_interface::SystemInterface, with positions in rad and efforts in N m. -->
    <plugin>my_rig/GyroscopeSystem</plugin>
  </hardware>
  <joint name="disk">
    <command_interface name="effort"/>
    <state_interface name="position"/>
  </joint>
  <joint name="gimbal_c">
    <command_interface name="effort"/>
    <state_interface name="position"/>
  </joint>
  <joint name="gimbal_b">
    <command_interface name="effort"/>
    <state_interface name="position"/>
  </joint>
  <joint name="gimbal_a">
    <command_interface name="effort"/>
    <state_interface name="position"/>
  </joint>
</ros2_control>
