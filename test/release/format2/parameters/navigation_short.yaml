# Parameters of launch/navigation.launch.py with odometry:=, where bce alone gives map -> odom.

/**/bce:
  ros__parameters:
    # Nav2's costmaps ignore obstacles more than 2 m above the map's plane, so the robot stays on it.
    planar_tf: true
    # For the same map frame on every run: latitude, longitude and ellipsoidal height.
    # datum: [52.5096, 13.3760, 76.0]
