# The one build of the messages: colcon runs it, and so does setup.py for pip.
cmake_minimum_required(VERSION 3.20)
project(cookplan_ros)

if(WIN32)
  message(FATAL_ERROR "cookplan runs on Linux and macOS only. On Windows, build it in WSL 2.")
endif()

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)

option(COOKPLAN_CPP_MESSAGES "Also build the messages for C++, which is half of the work" ON)
if(NOT COOKPLAN_CPP_MESSAGES)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}"
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces)
ament_export_dependencies(rosidl_default_runtime)

# Most of the compiler's time goes on the same headers, read again for each message. So each
# library is compiled as one file, except for the two kinds of source that cannot be joined.
# That depends on the generated code, so it is left to the generators of Jazzy and Kilted.
set(targets "")
if(rosidl_cmake_VERSION VERSION_LESS 4.10)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
endif()
foreach(target ${targets})
  get_target_property(kind ${target} TYPE)
  if(target MATCHES "introspection_cpp$")
    target_precompile_headers(${target} PRIVATE <algorithm> <array> <memory> <string> <vector>)
  elseif(kind MATCHES "^(SHARED|MODULE|STATIC)_LIBRARY$")
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    get_target_property(descriptions ${target} SOURCES)
    list(FILTER descriptions INCLUDE REGEX "__description\\.c$")
    set_source_files_properties(${descriptions} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  endif()
endforeach()

# In ROS 2 from PyPI, these targets name include folders of the machine that built them.
foreach(package builtin_interfaces action_msgs service_msgs unique_identifier_msgs)
  set(target ${package}::${package}__rosidl_generator_py)
  if(TARGET ${target})
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()

# The message generator installs the Python package itself, with an __init__.py of its own, so
# ament_python_install_package cannot be used. Our files are added beside the generator's, less
# those that an editable pip install has generated in the checkout.
ament_get_python_install_dir(python_dir)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" ${PROJECT_NAME}/*)
list(FILTER sources EXCLUDE REGEX
  "^${PROJECT_NAME}/(__init__\\.py$|msg/|srv/|action/)|/__pycache__/|\\.so$")
foreach(source ${sources})
  get_filename_component(folder "${source}" DIRECTORY)
  install(FILES "${source}" DESTINATION "${python_dir}/${folder}")
endforeach()

install(DIRECTORY config launch urdf DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)

set(COOKPLAN_PYTHON "${Python3_EXECUTABLE}" CACHE STRING
  "The Python that runs the programs when no virtual environment is active")

# A program that calls the module's main(). It is a shell script and a Python script at once,
# since a fixed #! line would miss the virtual environment that has the pip dependencies.
function(install_program name module destination)
  file(RELATIVE_PATH to_prefix "/${destination}" "/")
  file(CONFIGURE OUTPUT "programs/${name}" @ONLY CONTENT [=[#!/bin/sh
''':'
prefix="$(dirname "$0")/@to_prefix@"
[ -f "${prefix}pyvenv.cfg" ] && exec "${prefix}bin/python3" "$0" "$@"
[ -n "$VIRTUAL_ENV" ] && exec "$VIRTUAL_ENV/bin/python3" "$0" "$@"
exec "@COOKPLAN_PYTHON@" "$0" "$@"
'''
if __name__ == "__main__":
    from @PROJECT_NAME@.@module@ import main

    raise SystemExit(main())
]=])
  # --symlink-install links to this very file, so it must be executable here too.
  file(CHMOD "${PROJECT_BINARY_DIR}/programs/${name}" PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/${name}" DESTINATION ${destination})
endfunction()

install_program(cookplan cli.main bin)
install_program(planner nodes.planner lib/${PROJECT_NAME})
install_program(executor nodes.executor lib/${PROJECT_NAME})
install_program(simulator nodes.simulator lib/${PROJECT_NAME})
install_program(front nodes.front.node lib/${PROJECT_NAME})
install_program(bridge bridge.main lib/${PROJECT_NAME})

ament_package()
