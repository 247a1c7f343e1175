<?xml version="1.0"?>
<package format="3">
  <name>uav_mec_ctrl</name>
  <version>0.1.0</version>
  <description>What a UAV's companion computer runs, and what every node of a uav-mec fleet shares.</description>
  <maintainer email="maintainers@uav-mec.invalid">The uav-mec project</maintainer>
  <license>MIT</license>

  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>uav_mec_core</exec_depend>
  <exec_depend>uav_mec_interfaces</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
