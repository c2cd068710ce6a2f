<?xml version="1.0"?>
<!--
  robot.urdf with its ros2_control description, for config/controllers.yaml.

  The default hardware is ros2_control's mock, which goes wherever it is told and starts at the
  rest pose of config/kitchen.yaml. For real drives, pass hardware_plugin:=your/Plugin,
  and likewise gripper_plugin.
-->
<robot name="cookplan" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="hardware_plugin" default="mock_components/GenericSystem"/>
  <xacro:arg name="gripper_plugin" default="mock_components/GenericSystem"/>
  <xacro:include filename="robot.urdf"/>
  <xacro:property name="arms" value="${xacro.load_yaml('../config/kitchen.yaml')['robot']['arms']}"/>

  <xacro:macro name="drive" params="joint start limited:=true">
    <joint name="${joint}">
      <xacro:unless value="${limited}">
        <limits enable="false"/>
      </xacro:unless>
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

  <!--
    The mock's fingers stop short of their command, as if there were something between them. It
    adds that offset twice at its start, and to the command to open too, which passes their limit.
  -->
  <xacro:property name="is_mock" value="${xacro.arg('gripper_plugin') == 'mock_components/GenericSystem'}"/>
  <xacro:property name="offset" value="${0.006 if is_mock else 0}"/>
  <xacro:macro name="gripper_drive" params="arm">
    <xacro:drive joint="${arm}_gripper" start="${arms[arm]['gripper']['open'] - 2 * offset}" limited="${not is_mock}"/>
  </xacro:macro>

  <ros2_control name="grippers" type="system">
    <hardware>
      <plugin>$(arg gripper_plugin)</plugin>
      <param name="position_state_following_offset">${offset}</param>
    </hardware>
    <xacro:gripper_drive arm="left"/>
    <xacro:gripper_drive arm="right"/>
  </ros2_control>
</robot>
