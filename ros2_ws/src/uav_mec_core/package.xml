<?xml version="1.0"?>
<package format="3">
  <name>uav_mec_core</name>
  <version>0.1.0</version>
  <description>What every part of a uav-mec fleet agrees on: scenarios, physics, sites and messages.</description>
  <maintainer email="maintainers@uav-mec.invalid">The uav-mec project</maintainer>
  <license>MIT</license>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
