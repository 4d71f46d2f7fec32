# Written by test/release/record.py. Do not edit.
executables: [bce, bce_node, replay_node]
parameters:
  bce_node:
    source:
      default: observations
      choices: [observations, ublox_dgnss, ublox_gps, ubx, rtcm]
    navigation_files: {default: '', changes at run time: true}
    date: {default: ''}
    datum: {default: auto, changes at run time: true}
    frame_id: {default: gps}
    map_frame: {default: map}
    odometry: {default: ''}
    corrections: {default: ''}
    base_position: {default: ''}
    publish_tf: {default: true}
    planar_tf: {default: false}
    transform_tolerance_s: {default: 0.5, minimum: 0.0, maximum: 10.0}
    queue_size: {default: 10, minimum: 4, maximum: 100000}
    method:
      default: bce
      changes at run time: true
      choices: [bce, bce-paper, l2, huber, cauchy, dcs, switchable, max-mixture]
    model:
      default: auto
      changes at run time: true
      choices: [auto, differenced, paper]
    platform:
      default: ground
      changes at run time: true
      choices: [ground, aerial, static]
    window_s: {default: 90.0, changes at run time: true, minimum: 2.0, maximum: 3600.0}
    refit_period_s: {default: 5.0, changes at run time: true, minimum: 0.1, maximum: 3600.0}
    elevation_mask_deg: {default: 5.0, changes at run time: true, minimum: 0.0, maximum: 60.0}
    max_sd_m: {default: 100.0, changes at run time: true, minimum: 0.1, maximum: 1000000.0}
    prior_scale: {default: 1.0, changes at run time: true, minimum: 0.0001, maximum: 10000.0}
    huber_width: {default: 1.345, changes at run time: true, minimum: 0.01, maximum: 100.0}
    cauchy_width: {default: 1.0, changes at run time: true, minimum: 0.01, maximum: 100.0}
    dcs_width: {default: 1.0, changes at run time: true, minimum: 0.01, maximum: 100.0}
    switch_sd: {default: 1.0, changes at run time: true, minimum: 0.01, maximum: 100.0}
    subsample: {default: 0, changes at run time: true, minimum: 0, maximum: 10000000}
    antenna_x_m: {default: 0.0, changes at run time: true, minimum: -100.0, maximum: 100.0}
    antenna_y_m: {default: 0.0, changes at run time: true, minimum: -100.0, maximum: 100.0}
    antenna_z_m: {default: 0.0, changes at run time: true, minimum: -100.0, maximum: 100.0}
  replay_node:
    date: {default: ''}
    odometry: {default: ''}
    rate: {default: 1.0}
    clock: {default: false}
    estimator: {default: bce}
documented inputs:
  observations: {gnss/ephemerides: bce_ros/msg/Ephemerides, gnss/observations: bce_ros/msg/Observations}
  ublox_dgnss: {ubx_rxm_sfrbx: ublox_ubx_msgs/msg/UBXRxmSfrbx, ubx_rxm_rawx: ublox_ubx_msgs/msg/UBXRxmRawx}
  ublox_gps: {rxmsfrb: ublox_msgs/msg/RxmSFRBX, rxmraw: ublox_msgs/msg/RxmRAWX}
  ubx: {raw_data_stream: std_msgs/msg/UInt8MultiArray}
  rtcm: {rtcm: std_msgs/msg/UInt8MultiArray}
bce_node:
  publishes:
    ~/datum: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/fix: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: VOLATILE}
    ~/habits: {type: bce_ros/msg/Habits, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/noise_model: {type: bce_ros/msg/NoiseModel, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/odometry: {type: nav_msgs/msg/Odometry, reliability: RELIABLE, durability: VOLATILE}
    ~/path: {type: nav_msgs/msg/Path, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/pose: {type: geometry_msgs/msg/PoseWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
    ~/progress: {type: bce_ros/msg/Progress, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/time_reference: {type: sensor_msgs/msg/TimeReference, reliability: RELIABLE, durability: VOLATILE}
    ~/velocity: {type: geometry_msgs/msg/TwistWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
    /diagnostics: {type: diagnostic_msgs/msg/DiagnosticArray, reliability: RELIABLE, durability: VOLATILE}
  subscribes:
    gnss/ephemerides: {type: bce_ros/msg/Ephemerides, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    gnss/observations: {type: bce_ros/msg/Observations, reliability: RELIABLE, durability: VOLATILE}
  services: {~/reset: std_srvs/srv/Trigger}
bce_node -p source:=ubx:
  publishes:
    ~/datum: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/fix: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: VOLATILE}
    ~/habits: {type: bce_ros/msg/Habits, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/noise_model: {type: bce_ros/msg/NoiseModel, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/odometry: {type: nav_msgs/msg/Odometry, reliability: RELIABLE, durability: VOLATILE}
    ~/path: {type: nav_msgs/msg/Path, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/pose: {type: geometry_msgs/msg/PoseWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
    ~/progress: {type: bce_ros/msg/Progress, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/time_reference: {type: sensor_msgs/msg/TimeReference, reliability: RELIABLE, durability: VOLATILE}
    ~/velocity: {type: geometry_msgs/msg/TwistWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
    /diagnostics: {type: diagnostic_msgs/msg/DiagnosticArray, reliability: RELIABLE, durability: VOLATILE}
  subscribes:
    raw_data_stream: {type: std_msgs/msg/UInt8MultiArray, reliability: RELIABLE, durability: VOLATILE}
  services: {~/reset: std_srvs/srv/Trigger}
replay_node -p input:=input.mcap:
  publishes:
    gnss/ephemerides: {type: bce_ros/msg/Ephemerides, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    gnss/observations: {type: bce_ros/msg/Observations, reliability: RELIABLE, durability: VOLATILE}
  subscribes:
    bce/progress: {type: bce_ros/msg/Progress, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
  services: {}
replay_node -p input:=input.mcap -p clock:=true:
  publishes:
    /clock: {type: rosgraph_msgs/msg/Clock, reliability: RELIABLE, durability: VOLATILE}
    gnss/ephemerides: {type: bce_ros/msg/Ephemerides, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    gnss/observations: {type: bce_ros/msg/Observations, reliability: RELIABLE, durability: VOLATILE}
  subscribes:
    bce/progress: {type: bce_ros/msg/Progress, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
  services: {}
bce_node -p odometry:=odom -p corrections:=rtcm:
  publishes:
    /diagnostics: {type: diagnostic_msgs/msg/DiagnosticArray, reliability: RELIABLE, durability: VOLATILE}
    ~/datum: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/fix: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: VOLATILE}
    ~/habits: {type: bce_ros/msg/Habits, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/noise_model: {type: bce_ros/msg/NoiseModel, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/odometry: {type: nav_msgs/msg/Odometry, reliability: RELIABLE, durability: VOLATILE}
    ~/odometry_received: {type: std_msgs/msg/UInt64, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/path: {type: nav_msgs/msg/Path, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/pose: {type: geometry_msgs/msg/PoseWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
    ~/progress: {type: bce_ros/msg/Progress, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/time_reference: {type: sensor_msgs/msg/TimeReference, reliability: RELIABLE, durability: VOLATILE}
    ~/velocity: {type: geometry_msgs/msg/TwistWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
    /tf: {type: tf2_msgs/msg/TFMessage, reliability: RELIABLE, durability: VOLATILE}
  subscribes:
    gnss/ephemerides: {type: bce_ros/msg/Ephemerides, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    gnss/observations: {type: bce_ros/msg/Observations, reliability: RELIABLE, durability: VOLATILE}
    odom: {type: nav_msgs/msg/Odometry, reliability: RELIABLE, durability: VOLATILE}
    /tf_static: {type: tf2_msgs/msg/TFMessage, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
  services: {~/reset: std_srvs/srv/Trigger}
bce_node -p source:=rtcm:
  publishes:
    /diagnostics: {type: diagnostic_msgs/msg/DiagnosticArray, reliability: RELIABLE, durability: VOLATILE}
    ~/datum: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/fix: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: VOLATILE}
    ~/habits: {type: bce_ros/msg/Habits, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/noise_model: {type: bce_ros/msg/NoiseModel, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/odometry: {type: nav_msgs/msg/Odometry, reliability: RELIABLE, durability: VOLATILE}
    ~/path: {type: nav_msgs/msg/Path, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/pose: {type: geometry_msgs/msg/PoseWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
    ~/progress: {type: bce_ros/msg/Progress, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
    ~/time_reference: {type: sensor_msgs/msg/TimeReference, reliability: RELIABLE, durability: VOLATILE}
    ~/velocity: {type: geometry_msgs/msg/TwistWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
  subscribes: {}
  services: {~/reset: std_srvs/srv/Trigger}
