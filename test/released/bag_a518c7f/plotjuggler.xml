<?xml version='1.0' encoding='us-ascii'?>
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="Tracking" containers="1">
   <Container>
    <DockSplitter orientation="-" count="4" sizes="0.25;0.25;0.25;0.25">
     <DockArea name="q2 (rad)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/state/q[1]" color="#0072b2" />
       <curve name="/rig/command/q_ref[1]" color="#d55e00" />
      </plot>
     </DockArea>
     <DockArea name="q3 (rad)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/state/q[2]" color="#0072b2" />
       <curve name="/rig/command/q_ref[2]" color="#d55e00" />
      </plot>
     </DockArea>
     <DockArea name="q4 (rad)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/state/q[3]" color="#0072b2" />
       <curve name="/rig/command/q_ref[3]" color="#d55e00" />
      </plot>
     </DockArea>
     <DockArea name="dq1 (rad/s)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/state/dq[0]" color="#0072b2" />
       <curve name="/rig/command/dq_ref[0]" color="#d55e00" />
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Effort" containers="1">
   <Container>
    <DockSplitter orientation="-" count="2" sizes="0.5;0.5">
     <DockArea name="Currents (A)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/state/current[0]" color="#0072b2" />
       <curve name="/rig/state/current[1]" color="#d55e00" />
       <curve name="/rig/state/current[2]" color="#009e73" />
       <curve name="/rig/state/current[3]" color="#cc79a7" />
      </plot>
     </DockArea>
     <DockArea name="Gimbal speeds (rad/s)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/state/dq[1]" color="#0072b2" />
       <curve name="/rig/state/dq[2]" color="#d55e00" />
       <curve name="/rig/state/dq[3]" color="#009e73" />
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
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/controller_status/inside_region" color="#0072b2" />
      </plot>
     </DockArea>
     <DockArea name="Longest computation (s)">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/controller_status/compute_time" color="#0072b2" />
      </plot>
     </DockArea>
     <DockArea name="Missed ticks">
      <plot mode="TimeSeries" style="Lines">
       <range left="0" right="30" bottom="-1" top="1" />
       <limitY />
       <curve name="/rig/state/missed" color="#0072b2" />
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0" />
 </tabbed_widget>
 <use_relative_time_offset enabled="1" />
 <Plugins>
  <plugin ID="ROS2 Topic Subscriber">
   <selected_topics value="/rig/state;/rig/command;/rig/controller_status" />
   <use_header_stamp value="true" />
   <max_array_size value="16" />
   <discard_large_arrays value="true" />
  </plugin>
 </Plugins>
 <streaming_buffer_size value="30" />
 <previouslyLoaded_Datafiles>
  <fileInfo filename="bag_a518c7f_0.mcap">
   <plugin ID="DataLoad MCAP">
    <parameters use_timestamp="1" clamp_large_arrays="1" max_array_size="16" selected_topics="/rig/state;/rig/command;/rig/controller_status" />
   </plugin>
  </fileInfo>
 </previouslyLoaded_Datafiles>
</root>
