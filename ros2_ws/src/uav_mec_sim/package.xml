<?xml version="1.0"?>
<package format="3">
  <name>uav_mec_sim</name>
  <version>0.1.0</version>
  <description>The simulator of uav-mec. It needs the planner and the ground station, which pip installs.</description>
  <maintainer email="maintainers@uav-mec.invalid">The uav-mec project</maintainer>
  <license>MIT</license>

  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>uav_mec_core</exec_depend>
  <exec_depend>uav_mec_ctrl</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
