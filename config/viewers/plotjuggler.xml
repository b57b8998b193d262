<?xml version="1.0" encoding="UTF-8"?>
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="Tracking" containers="1">
   <Container>
    <DockSplitter orientation="-" count="4" sizes="0.25;0.25;0.25;0.25">
     <DockArea name="q2 (rad)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/joint_states/gimbal_c/position" color="#0072b2"/>
       <curve name="/joint_references/gimbal_c/position" color="#d55e00"/>
      </plot>
     </DockArea>
     <DockArea name="q3 (rad)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/joint_states/gimbal_b/position" color="#0072b2"/>
       <curve name="/joint_references/gimbal_b/position" color="#d55e00"/>
      </plot>
     </DockArea>
     <DockArea name="q4 (rad)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/joint_states/gimbal_a/position" color="#0072b2"/>
       <curve name="/joint_references/gimbal_a/position" color="#d55e00"/>
      </plot>
     </DockArea>
     <DockArea name="dq1 (rad/s)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/joint_states/disk/velocity" color="#0072b2"/>
       <curve name="/joint_references/disk/velocity" color="#d55e00"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Effort" containers="1">
   <Container>
    <DockSplitter orientation="-" count="2" sizes="0.5;0.5">
     <DockArea name="Motor torques (N m)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/joint_states/disk/effort" color="#0072b2"/>
       <curve name="/joint_states/gimbal_c/effort" color="#d55e00"/>
       <curve name="/joint_states/gimbal_b/effort" color="#009e73"/>
       <curve name="/joint_states/gimbal_a/effort" color="#cc79a7"/>
      </plot>
     </DockArea>
     <DockArea name="Gimbal speeds (rad/s)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/joint_states/gimbal_c/velocity" color="#0072b2"/>
       <curve name="/joint_states/gimbal_b/velocity" color="#d55e00"/>
       <curve name="/joint_states/gimbal_a/velocity" color="#009e73"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Health" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.3333;0.3333;0.3333">
     <DockArea name="Inside the region">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/controller_status/inside_region" color="#0072b2"/>
      </plot>
     </DockArea>
     <DockArea name="Longest computation (s)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/controller_status/compute_time" color="#0072b2"/>
      </plot>
     </DockArea>
     <DockArea name="Missed ticks">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/state_decimated/missed" color="#0072b2"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
 <Plugins>
  <plugin ID="ROS2 Topic Subscriber">
   <selected_topics value="/joint_states;/joint_references;/controller_status;/state_decimated"/>
   <use_header_stamp value="true"/>
   <max_array_size value="16"/>
   <discard_large_arrays value="true"/>
  </plugin>
 </Plugins>
 <previouslyLoaded_Streamer name="ROS2 Topic Subscriber"/>
</root>
