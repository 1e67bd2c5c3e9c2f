<!-- Nav2's planner and navigator, and nothing of Nav2 that writes to the robot. They hand their
     paths to robot.launch.py nav2:=planner. -->
<launch>
  <arg name="params_file" description="Your Nav2 parameters, with planner_server and global_costmap"/>
  <arg name="odom_topic" default="odometry/filtered" description="The robot's nav_msgs/Odometry topic"/>
  <arg name="namespace" default="" description="The robot's namespace"/>
  <arg name="use_sim_time" default="false" description="Follow /clock"/>
  <arg name="distro" default="$(env ROS_DISTRO jazzy)" description="Whose behaviour trees to use">
    <choice value="humble"/>
    <choice value="jazzy"/>
    <choice value="kilted"/>
  </arg>
  <let name="etmpc_nav2" value="$(find-pkg-share etmpc_ros)/config/nav2"/>

  <group>
    <set_remap from="/tf" to="tf"/>
    <set_remap from="/tf_static" to="tf_static"/>

    <node pkg="nav2_planner" exec="planner_server" name="planner_server" namespace="$(var namespace)"
          output="screen">
      <param from="$(var params_file)" allow_substs="true"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>

    <node pkg="nav2_bt_navigator" exec="bt_navigator" name="bt_navigator" namespace="$(var namespace)"
          output="screen">
      <param from="$(var params_file)" allow_substs="true"/>
      <param from="$(var etmpc_nav2)/navigator.yaml"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
      <param name="odom_topic" value="$(var odom_topic)"/>
      <param name="default_nav_to_pose_bt_xml"
             value="$(var etmpc_nav2)/$(var distro)/navigate_to_pose.xml"/>
      <param name="default_nav_through_poses_bt_xml"
             value="$(var etmpc_nav2)/$(var distro)/navigate_through_poses.xml"/>
    </node>

    <node pkg="nav2_lifecycle_manager" exec="lifecycle_manager" name="lifecycle_manager_navigation"
          namespace="$(var namespace)" output="screen">
      <param name="use_sim_time" value="$(var use_sim_time)"/>
      <param name="autostart" value="true"/>
      <param name="node_names" value="[planner_server, bt_navigator]"/>
    </node>
  </group>
</launch>
