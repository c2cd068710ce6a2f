<?xml version="1.0"?>
<!--
  robot.urdf with its ros2_control description, for config/controllers.yaml.

  The default hardware is ros2_control's mock, which goes wherever it is told and starts at the
  rest pose of config/kitchen.yaml. For real drives, pass hardware_plugin:=your/Plugin.
-->
<robot name="cookplan" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="hardware_plugin" default="mock_components/GenericSystem"/>
  <xacro:include filename="robot.urdf"/>
  <xacro:property name="arms" value="${xacro.load_yaml('../config/kitchen.yaml')['robot']['arms']}"/>

  <xacro:macro name="drive" params="joint start">
    <joint name="${joint}">
      <command_interface name="position"/>
      <state_interface name="position">
        <param name="initial_value">${start}</param>
      </state_interface>
      <state_interface name="velocity">
        <param name="initial_value">0.0</param>
      </state_interface>
    </joint>
  </xacro:macro>

  <xacro:macro name="arm_drives" params="arm">
    <xacro:property name="rest" value="${arms[arm]['rest']}"/>
    <xacro:drive joint="${arm}_shoulder_yaw" start="${rest[arm + '_shoulder_yaw']}"/>
    <xacro:drive joint="${arm}_shoulder_pitch" start="${rest[arm + '_shoulder_pitch']}"/>
    <xacro:drive joint="${arm}_elbow" start="${rest[arm + '_elbow']}"/>
    <xacro:drive joint="${arm}_wrist_pitch" start="${rest[arm + '_wrist_pitch']}"/>
    <xacro:drive joint="${arm}_wrist_roll" start="${rest[arm + '_wrist_roll']}"/>
  </xacro:macro>

  <ros2_control name="cookplan" type="system">
    <hardware>
      <plugin>$(arg hardware_plugin)</plugin>
    </hardware>
    <xacro:drive joint="waist" start="0.0"/>
    <xacro:arm_drives arm="left"/>
    <xacro:arm_drives arm="right"/>
  </ros2_control>
</robot>
