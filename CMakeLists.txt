cmake_minimum_required(VERSION 3.20)
project(vccm_cmg)

option(VCCM_CMG_INTERFACES_ONLY "Leave the Python sources and the data to pip" OFF)

# Each is the module vccm_cmg/nodes/<name>.py, and becomes `ros2 run vccm_cmg <name>`.
set(nodes bridge controller monitor recorder plant reference synthesis)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)
find_package(action_msgs REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces std_msgs)

# The ROS 2 wheels name include folders of the machine that built them, and CMake stops at a missing folder.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_property(folders TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
  foreach(folder IN LISTS folders)
    if(EXISTS "${folder}")
      set_property(TARGET ${target} APPEND PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${folder}")
    endif()
  endforeach()
endforeach()

if(EXISTS "${PROJECT_SOURCE_DIR}/resource/node")
  foreach(node IN LISTS nodes)
    configure_file(resource/node nodes/${node} COPYONLY)
    install(PROGRAMS "${PROJECT_BINARY_DIR}/nodes/${node}" DESTINATION lib/${PROJECT_NAME})
  endforeach()
endif()

if(NOT VCCM_CMG_INTERFACES_ONLY)
  # ament_python_install_package cannot share a package with its generated interfaces. This comes after
  # them, so that our __init__.py replaces their empty one.
  set(package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
  install(DIRECTORY vccm_cmg/ DESTINATION "${package}" PATTERN "*.pyc" EXCLUDE)
  install(DIRECTORY config DESTINATION "${package}")
  foreach(interface IN LISTS interfaces)
    get_filename_component(folder "${interface}" DIRECTORY)
    install(FILES "${interface}" DESTINATION "${package}/interface_sources/${folder}")
  endforeach()
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)
  install(PROGRAMS resource/vccm-cmg DESTINATION bin)
  install(PROGRAMS resource/vccm-cmg DESTINATION lib/${PROJECT_NAME})

  if(BUILD_TESTING)
    find_package(Python3 REQUIRED COMPONENTS Interpreter)
    set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml")
    ament_add_test(pytest
      COMMAND "${Python3_EXECUTABLE}" -m pytest "${PROJECT_SOURCE_DIR}/test" -p no:cacheprovider "--junit-xml=${results}"
      RESULT_FILE "${results}"
      WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
      TIMEOUT 3600)
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
