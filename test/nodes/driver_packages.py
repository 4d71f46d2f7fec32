"""Builds message packages with the names and fields of the drivers', for tests."""

import fcntl
import hashlib
import os
import subprocess
import sys

from bce_ros.formats.ros.bags.typestore import known_types

PACKAGES = ("ublox_msgs", "ublox_ubx_msgs", "rtcm_msgs", "mavros_msgs", "nmea_msgs")
MANIFEST = """<package format="3">
  <name>{name}</name> <version>0.0.0</version> <description>For tests.</description>
  <maintainer email="nobody@example.com">nobody</maintainer> <license>MIT</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
CMAKE = """cmake_minimum_required(VERSION 3.16)
project({name})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
# rclpy needs no C++, but an older distribution's support for C builds on that for C++.
if(DEFINED ENV{{_ROS_WHEELS_BOOTSTRAP_COMPLETE}})
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()
file(GLOB messages RELATIVE "${{PROJECT_SOURCE_DIR}}" msg/*.msg)
rosidl_generate_interfaces({name} ${{messages}} DEPENDENCIES std_msgs)
# One compilation per library saves most of the time.
foreach(support c cpp fastrtps_c fastrtps_cpp)
  if(TARGET {name}__rosidl_typesupport_${{support}})
    set_target_properties({name}__rosidl_typesupport_${{support}} PROPERTIES UNITY_BUILD ON)
  endif()
endforeach()
ament_package()
"""


def sources():
    """Return the packages' files by path."""
    store = known_types()
    files = {"nmea_msgs/msg/Sentence.msg": "std_msgs/Header header\nstring sentence\n"}
    for name in PACKAGES:
        files[f"{name}/package.xml"] = MANIFEST.format(name=name)
        files[f"{name}/CMakeLists.txt"] = CMAKE.format(name=name)
    for kind in store.types:
        if kind.split("/")[0] in PACKAGES:
            with_dependencies, _ = store.generate_msgdef(kind, ros_version=2)
            files[f"{kind}.msg"] = with_dependencies.split("===")[0]
    return files


def build(parent):
    """Do `_build` in one test process at a time."""
    with (parent / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return _build(parent)


def _build(parent):
    """Build the packages under `parent` unless they are there; return what sourcing would add."""
    files = sources()
    key = repr((sorted(files.items()), sys.prefix, sys.version, os.environ.get("ROS_DISTRO")))
    root = parent / hashlib.sha256(key.encode()).hexdigest()[:16]
    if not (root / "built").exists():
        for name, text in files.items():
            (root / "src" / name).parent.mkdir(parents=True, exist_ok=True)
            (root / "src" / name).write_text(text)
        command = ["colcon", "--log-base", os.devnull, "build", "--merge-install", "--cmake-args"]
        command += ["-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
        result = subprocess.run(command, cwd=root, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        (root / "built").touch()
    install = root / "install"
    site = next(install.glob(f"**/*-packages/{PACKAGES[0]}")).parent
    return {"AMENT_PREFIX_PATH": install, "LD_LIBRARY_PATH": install / "lib", "PYTHONPATH": site}
