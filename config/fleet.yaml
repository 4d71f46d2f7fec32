# What a robot that drives by itself needs, and the defaults leave off: see docs/fleet.md.
# Give fleet:=true to either launch file, or this file to `ros2 run` as --params-file.

/**/bce:
  ros__parameters:
    # No-go above this protection level. Set it to how far off the robot may safely be: under about
    # 5 m, a go needs a base station. It is also a launch argument, and changes at run time.
    alert_limit_m: 10.0

    # No map -> odom during a no-go, which makes Nav2 give up its goal.
    withhold_tf: true

    # A go needs the heading, which odometry gives only after some metres. A robot that nothing but
    # Nav2 can move, and that starts with no saved or given pose, needs false.
    require_heading: true

    # No step of map -> odom moves the robot by over 0.09 m, unless the status announces it.
    max_correction_mps: 0.45

    # A restart goes on from here. Each node's name and ROS domain has a file of its own.
    state_file: "~/.ros/bce_ros/{robot}-{domain}.json"

    # Without satellites, the saved pose is believed. If anyone may carry the robot away while it is
    # off, set this above alert_limit_m: a go then waits for a fix, or for a dock's pose.
    moved_while_off_m: 0.0

    # A dock, or RViz's "2D Pose Estimate", says where the robot is.
    initial_pose: initialpose
