# What launch/navigation.launch.py changes in nav2_bringup's nav2_params.yaml to drive outdoors
# without a map. null removes a parameter. The robot's size, speed and sensors remain Nav2's.

global_costmap:
  global_costmap:
    ros__parameters:
      # No map server runs, so the costmap travels with the robot. A goal must lie inside it.
      rolling_window: true
      width: 100
      height: 100
      resolution: 0.2
      plugins: [obstacle_layer, inflation_layer]
      filters: null  # their masks belong to a map

local_costmap:
  local_costmap:
    ros__parameters:
      filters: null

collision_monitor:
  ros__parameters:
    base_frame_id: base_link  # as elsewhere in Nav2; not every robot has base_footprint

controller_server:
  ros__parameters:
    general_goal_checker:
      xy_goal_tolerance: 2.0  # without corrections, GNSS is good to metres
      path_length_tolerance: 2.0  # from Lyrical on, no more of the path than this may be left
