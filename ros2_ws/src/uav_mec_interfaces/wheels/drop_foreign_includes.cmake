# The ROS wheels export include paths of the machine that built them. A system ROS 2 has none to drop.
get_directory_property(imported IMPORTED_TARGETS)
foreach(target IN LISTS imported)
  get_target_property(includes ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(target MATCHES "__rosidl_generator_py$" AND includes)
    list(FILTER includes EXCLUDE REGEX "^/opt/python/")
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${includes}")
  endif()
endforeach()
