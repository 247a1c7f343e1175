cmake_minimum_required(VERSION 3.20)
project(uav_mec_interfaces)

if(SKBUILD)  # under pip, the ROS prefix is the isolated build environment
  execute_process(
    COMMAND ${Python3_EXECUTABLE} -c
            "import ament_package, pathlib; print(pathlib.Path(ament_package.__file__).parents[4], end='')"
    OUTPUT_VARIABLE ros_prefix)
  list(PREPEND CMAKE_PREFIX_PATH ${ros_prefix})
  set(ENV{AMENT_PREFIX_PATH} ${ros_prefix})
endif()

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

# The ROS wheels export include paths of the machine that built them. A system ROS 2 has none to drop.
get_directory_property(imported IMPORTED_TARGETS)
foreach(target IN LISTS imported)
  get_target_property(includes ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(target MATCHES "__rosidl_generator_py$" AND includes)
    list(FILTER includes EXCLUDE REGEX "^/opt/python/")
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${includes}")
  endif()
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
