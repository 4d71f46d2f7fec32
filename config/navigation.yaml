# Parameters of launch/navigation.launch.py without odometry:=, for a robot on level ground.
#
# A filter's *_config says which of these it takes from a sensor:
#   x, y, z,   roll, pitch, yaw,   vx, vy, vz,   roll, pitch and yaw rate,   ax, ay, az

/**/bce:
  ros__parameters:
    # navsat_transform chooses the origin of `map`, so bce's own frame needs another name.
    map_frame: bce_map

# Publishes odom -> base_link. It must be continuous, so it takes no GNSS.
/**/ekf_odom:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    world_frame: odom

    odom0: odom
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, true,   false, false, false]
    imu0: imu/data
    imu0_config: [false, false, false,  false, false, false,
                  false, false, false,  false, false, true,   false, false, false]

# Publishes map -> odom.
/**/ekf_map:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    world_frame: map

    # A fix carries the stamp of its measurement and arrives after newer wheel odometry.
    smooth_lagged_data: true
    history_length: 2.0

    # The filter starts at the origin, and by default is sure of that. With a fixed datum the robot
    # is elsewhere. Humble takes only the whole matrix, in the order of the states above.
    initial_estimate_covariance: [
      1.0e+6, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 1.0e+6, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 1.0e-9, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 1.0e-9, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 1.0e-9, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0e-9, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0e-9, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0e-9, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0e-9, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0e-9, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0e-9]

    odom0: odom
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, true,   false, false, false]
    imu0: imu/data
    imu0_config: [false, false, false,  false, false, true,
                  false, false, false,  false, false, true,   false, false, false]
    odom1: odometry/gps
    odom1_config: [true,  true,  false,  false, false, false,
                   false, false, false,  false, false, false,  false, false, false]

# Turns bce/fix into odometry/gps. It anchors `map` on an early fix unless it is given a datum.
/**/navsat_transform:
  ros__parameters:
    frequency: 30.0
    delay: 3.0  # lets ekf_map take up the IMU's heading first
    zero_altitude: true
    magnetic_declination_radians: 0.0  # your site's, if the IMU points to magnetic north
    yaw_offset: 0.0  # for an IMU that reads zero when it faces east
    # For the same map frame on every run:
    # wait_for_datum: true
    # datum: [52.5096, 13.3760, 0.0]  # latitude, longitude, heading
