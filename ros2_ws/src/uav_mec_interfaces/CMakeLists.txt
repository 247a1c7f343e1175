cmake_minimum_required(VERSION 3.20)
project(uav_mec_interfaces)

if(SKBUILD)  # under pip, the ROS prefix is the isolated build environment
  execute_process(
    COMMAND ${Python3_EXECUTABLE} -c
            "import ament_package, pathlib; print(pathlib.Path(ament_package.__file__).parents[4], end='')"
    OUTPUT_VARIABLE ros_prefix)
  list(PREPEND CMAKE_PREFIX_PATH ${ros_prefix})
  set(ENV{AMENT_PREFIX_PATH} ${ros_prefix})
  add_subdirectory(wheels/tf2_msgs)
endif()

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

include(wheels/drop_foreign_includes.cmake)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
