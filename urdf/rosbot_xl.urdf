<?xml version="1.0"?>
<!--
  A ROSbot XL of boxes and cylinders, for RViz and Gazebo alike. base_link lies on the floor, midway
  between the wheels. Gazebo's names are Harmonic's; sim.launch.py renames them for Fortress.
-->
<robot name="rosbot_xl" xmlns:gz="http://gazebosim.org/schema" xmlns:ignition="http://ignitionrobotics.org/schema">
  <material name="red"><color rgba="0.75 0.1 0.1 1"/></material>
  <material name="white"><color rgba="1 1 1 1"/></material>
  <material name="black"><color rgba="0.1 0.1 0.1 1"/></material>

  <link name="base_link"/>

  <link name="body_link">
    <inertial>
      <origin xyz="0 0 0.0858"/>
      <mass value="3.5"/>
      <inertia ixx="0.01393" iyy="0.01081" izz="0.02048" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="-0.003 0 0.083"/>
      <geometry><box size="0.328 0.269 0.101"/></geometry>
    </collision>
    <visual name="chassis">
      <origin xyz="-0.003 0 0.083"/>
      <geometry><box size="0.328 0.269 0.101"/></geometry>
      <material name="red"/>
    </visual>
    <visual name="front_marker">
      <origin xyz="0.13 0 0.135"/>
      <geometry><box size="0.04 0.12 0.003"/></geometry>
      <material name="white"/>
    </visual>
  </link>
  <joint name="body_joint" type="fixed">
    <parent link="base_link"/>
    <child link="body_link"/>
  </joint>

  <!-- As on the stock robot, the lidar faces backwards. Its housing ends below the beams. -->
  <link name="laser">
    <visual>
      <origin xyz="0 0 -0.021"/>
      <geometry><cylinder radius="0.038" length="0.032"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="laser_joint" type="fixed">
    <parent link="base_link"/>
    <child link="laser"/>
    <origin xyz="-0.01 0 0.17" rpy="0 0 3.141592653589793"/>
  </joint>
  <gazebo reference="laser">
    <sensor name="lidar" type="gpu_lidar">
      <topic>/rosbot_xl/scan</topic>
      <gz_frame_id>laser</gz_frame_id>
      <update_rate>10</update_rate>
      <lidar>
        <!-- No beam lies at 45°: on the seams of the renderer's cube, one reads the wrong face. -->
        <scan><horizontal>
          <samples>720</samples>
          <min_angle>-3.13722933</min_angle>
          <max_angle>3.13722933</max_angle>
        </horizontal></scan>
        <range><min>0.15</min><max>12</max></range>
        <noise><type>gaussian</type><stddev>0.01</stddev></noise>
      </lidar>
    </sensor>
  </gazebo>

  <!--
    Each wheel grips along fdir1, the axis of the roller on the floor, and slides across it.
    expressed_in ties that direction to the body: without it the direction turns with the wheel, and
    the robot silently loses its sideways motion. Harmonic reads the gz: attribute and Fortress the
    ignition: one. Wheels collide as spheres, which touch the floor below the hub; a cylinder touches
    at its rim, and that changes the effective track.

    The left wheels are 0.3 mm smaller in radius than the right ones. The driver does not know that,
    so its odometry drifts in heading.
  -->
  <link name="fl_wheel_link">
    <inertial>
      <mass value="0.4"/>
      <inertia ixx="0.0003145" iyy="0.0004561" izz="0.0003145" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.04985"/></geometry></collision>
    <visual>
      <origin rpy="1.5707963 0 0"/>
      <geometry><cylinder radius="0.05" length="0.05"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="fl_wheel_joint" type="continuous">
    <parent link="base_link"/>
    <child link="fl_wheel_link"/>
    <origin xyz="0.085 0.135 0.04985"/>
    <axis xyz="0 1 0"/>
    <limit effort="1.5" velocity="30"/>
    <dynamics damping="0.001" friction="0.001"/>
  </joint>
  <gazebo reference="fl_wheel_link">
    <collision><surface><friction><ode>
      <mu>1</mu>
      <mu2>0</mu2>
      <fdir1 gz:expressed_in="base_link" ignition:expressed_in="base_link">1 -1 0</fdir1>
    </ode></friction></surface></collision>
  </gazebo>

  <link name="fr_wheel_link">
    <inertial>
      <mass value="0.4"/>
      <inertia ixx="0.0003145" iyy="0.0004561" izz="0.0003145" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.05015"/></geometry></collision>
    <visual>
      <origin rpy="1.5707963 0 0"/>
      <geometry><cylinder radius="0.05" length="0.05"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="fr_wheel_joint" type="continuous">
    <parent link="base_link"/>
    <child link="fr_wheel_link"/>
    <origin xyz="0.085 -0.135 0.05015"/>
    <axis xyz="0 1 0"/>
    <limit effort="1.5" velocity="30"/>
    <dynamics damping="0.001" friction="0.001"/>
  </joint>
  <gazebo reference="fr_wheel_link">
    <collision><surface><friction><ode>
      <mu>1</mu>
      <mu2>0</mu2>
      <fdir1 gz:expressed_in="base_link" ignition:expressed_in="base_link">1 1 0</fdir1>
    </ode></friction></surface></collision>
  </gazebo>

  <link name="rl_wheel_link">
    <inertial>
      <mass value="0.4"/>
      <inertia ixx="0.0003145" iyy="0.0004561" izz="0.0003145" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.04985"/></geometry></collision>
    <visual>
      <origin rpy="1.5707963 0 0"/>
      <geometry><cylinder radius="0.05" length="0.05"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="rl_wheel_joint" type="continuous">
    <parent link="base_link"/>
    <child link="rl_wheel_link"/>
    <origin xyz="-0.085 0.135 0.04985"/>
    <axis xyz="0 1 0"/>
    <limit effort="1.5" velocity="30"/>
    <dynamics damping="0.001" friction="0.001"/>
  </joint>
  <gazebo reference="rl_wheel_link">
    <collision><surface><friction><ode>
      <mu>1</mu>
      <mu2>0</mu2>
      <fdir1 gz:expressed_in="base_link" ignition:expressed_in="base_link">1 1 0</fdir1>
    </ode></friction></surface></collision>
  </gazebo>

  <link name="rr_wheel_link">
    <inertial>
      <mass value="0.4"/>
      <inertia ixx="0.0003145" iyy="0.0004561" izz="0.0003145" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.05015"/></geometry></collision>
    <visual>
      <origin rpy="1.5707963 0 0"/>
      <geometry><cylinder radius="0.05" length="0.05"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="rr_wheel_joint" type="continuous">
    <parent link="base_link"/>
    <child link="rr_wheel_link"/>
    <origin xyz="-0.085 -0.135 0.05015"/>
    <axis xyz="0 1 0"/>
    <limit effort="1.5" velocity="30"/>
    <dynamics damping="0.001" friction="0.001"/>
  </joint>
  <gazebo reference="rr_wheel_link">
    <collision><surface><friction><ode>
      <mu>1</mu>
      <mu2>0</mu2>
      <fdir1 gz:expressed_in="base_link" ignition:expressed_in="base_link">1 -1 0</fdir1>
    </ode></friction></surface></collision>
  </gazebo>

  <gazebo>
    <plugin filename="gz-sim-joint-controller-system" name="gz::sim::systems::JointController">
      <joint_name>fl_wheel_joint</joint_name>
      <topic>/rosbot_xl/fl_wheel_joint/cmd_vel</topic>
    </plugin>
    <plugin filename="gz-sim-joint-controller-system" name="gz::sim::systems::JointController">
      <joint_name>fr_wheel_joint</joint_name>
      <topic>/rosbot_xl/fr_wheel_joint/cmd_vel</topic>
    </plugin>
    <plugin filename="gz-sim-joint-controller-system" name="gz::sim::systems::JointController">
      <joint_name>rl_wheel_joint</joint_name>
      <topic>/rosbot_xl/rl_wheel_joint/cmd_vel</topic>
    </plugin>
    <plugin filename="gz-sim-joint-controller-system" name="gz::sim::systems::JointController">
      <joint_name>rr_wheel_joint</joint_name>
      <topic>/rosbot_xl/rr_wheel_joint/cmd_vel</topic>
    </plugin>
    <!-- The encoders. -->
    <plugin filename="gz-sim-joint-state-publisher-system" name="gz::sim::systems::JointStatePublisher">
      <topic>/rosbot_xl/joint_states</topic>
    </plugin>
    <!-- The true pose of the model in the world. Only the stand-in localiser and the tests read it. -->
    <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
      <odom_topic>/rosbot_xl/ground_truth</odom_topic>
      <odom_frame>map</odom_frame>
      <robot_base_frame>base_link</robot_base_frame>
      <odom_publish_frequency>50</odom_publish_frequency>
      <dimensions>2</dimensions>
    </plugin>
  </gazebo>
</robot>
