<!-- Nav2's own navigation_launch.py, with all that it would send to the robot sent to the safety
     filter of robot.launch.py nav2:=beside. -->
<launch>
  <arg name="params_file" description="Your Nav2 parameters"/>
  <arg name="assist" default="desired_cmd_vel" description="The topic that the safety filter follows"/>
  <arg name="namespace" default="" description="The robot's namespace"/>
  <arg name="use_sim_time" default="false" description="Follow /clock"/>
  <arg name="distro" default="$(env ROS_DISTRO jazzy)" description="Whose Nav2 is installed">
    <choice value="humble"/>
    <choice value="jazzy"/>
    <choice value="kilted"/>
  </arg>

  <group>
    <push_ros_namespace namespace="$(var namespace)"/>

    <!-- Each rule names its node. A bare cmd_vel would also replace Nav2's own rules, which join
         the links of its chain. On Humble that chain ends at the smoother, and the behaviours skip it. -->
    <group scoped="false" if="$(eval '\'$(var distro)\' == \'humble\'')">
      <set_remap from="velocity_smoother:cmd_vel_smoothed" to="$(var assist)"/>
      <set_remap from="behavior_server:cmd_vel" to="$(var assist)"/>
    </group>
    <set_remap from="collision_monitor:cmd_vel" to="$(var assist)"/>
    <set_remap from="docking_server:cmd_vel" to="$(var assist)"/>

    <include file="$(find-pkg-share nav2_bringup)/launch/navigation_launch.py">
      <arg name="params_file" value="$(var params_file)"/>
      <arg name="namespace" value="$(var namespace)"/>
      <arg name="use_sim_time" value="$(var use_sim_time)"/>
    </include>
  </group>
</launch>
