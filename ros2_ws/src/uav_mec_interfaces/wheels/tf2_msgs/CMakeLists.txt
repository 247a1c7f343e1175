# The type of /tf, which has no wheel. Only pip builds this; a system ROS 2 has its own tf2_msgs.
project(tf2_msgs)

set(AMENT_CMAKE_UNINSTALL_TARGET OFF)  # the name is taken by the enclosing project
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
include(../drop_foreign_includes.cmake)

ament_package()
