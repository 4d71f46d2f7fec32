cmake_minimum_required(VERSION 3.18)
project(bce_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# It is off by default, as another distribution's generated files may not compile as one.
option(UNITY_MESSAGES "Compile each library of the messages as one file, which is quicker" OFF)
foreach(support c cpp fastrtps_c fastrtps_cpp)
  set(library ${PROJECT_NAME}__rosidl_typesupport_${support})
  if(UNITY_MESSAGES AND TARGET ${library})
    set_target_properties(${library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()

# The message generator has already claimed the Python package of this name, so
# ament_python_install_package cannot be called again. Our modules go into the same folder.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY bce_ros/ DESTINATION "${python_package}" PATTERN "*.pyc" EXCLUDE)
# Bags are read and written from the definitions themselves, which the wheel also keeps here.
install(FILES ${messages} DESTINATION "${python_package}/msg")

# The compiled loops. pybind11's headers come from pip if it is installed, and else from the system.
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python3_EXECUTABLE}" -c "import pybind11; print(pybind11.get_include())"
  OUTPUT_VARIABLE from_pip OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_path(PYBIND11_HEADERS pybind11/pybind11.h HINTS "${from_pip}" REQUIRED)
Python3_add_library(_native MODULE WITH_SOABI native/module.cpp)
target_include_directories(_native PRIVATE "${PYBIND11_HEADERS}")
target_compile_features(_native PRIVATE cxx_std_17)
file(STRINGS native/flags.txt flags REGEX "^-")
target_compile_options(_native PRIVATE ${flags})
install(TARGETS _native DESTINATION "${python_package}")

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)

function(install_entry_point name module)
  configure_file(resource/entry_point.py.in "entry_points/${name}" @ONLY)
  foreach(destination ${ARGN})
    install(PROGRAMS "${PROJECT_BINARY_DIR}/entry_points/${name}" DESTINATION ${destination})
  endforeach()
endfunction()

install_entry_point(bce bce_ros.cli.main bin lib/${PROJECT_NAME})
install_entry_point(bce_node bce_ros.nodes.estimator lib/${PROJECT_NAME})
install_entry_point(replay_node bce_ros.nodes.replay lib/${PROJECT_NAME})

if(BUILD_TESTING)
  # Run from the build folder, so that the tests import what was installed.
  set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml")
  ament_add_test(pytest
    COMMAND python3 -m pytest "${PROJECT_SOURCE_DIR}/test" "--junit-xml=${results}"
      -o "cache_dir=${PROJECT_BINARY_DIR}/pytest_cache"
    # ROS 2 brings plugins that were written for older versions of pytest.
    ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
    RESULT_FILE "${results}"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
