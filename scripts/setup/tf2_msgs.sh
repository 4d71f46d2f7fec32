# Usage: bash tf2_msgs.sh FOLDER
# Writes a package with the message type of /tf and /tf_static, for ROS 2 from wheels, which lacks
# it. A type is known by its name and fields, so this one talks to the real one.
set -eu
mkdir -p "$1/msg"
cd "$1"

echo "geometry_msgs/TransformStamped[] transforms" >msg/TFMessage.msg

cat >package.xml <<'XML'
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone, for the environment of bce_ros's scripts.</description>
  <maintainer email="maintainers@example.org">The bce_ros authors</maintainer>
  <license>MIT</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
XML

cat >CMakeLists.txt <<'CMAKE'
cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
CMAKE
