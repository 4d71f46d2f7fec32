# The estimator node's parameters, at their defaults. Copy this file, edit it, and pass it as
# params_file:=FILE to the launch file or as --params-file FILE to bce solve.
/**:
  ros__parameters:
    # Where the measurements come from.
    #   observations  bce_ros messages on gnss/observations and gnss/ephemerides
    #   ublox_dgnss   that driver's ubx_rxm_rawx and ubx_rxm_sfrbx
    #   ublox_gps     that driver's rxmraw and rxmsfrb
    #   ubx           a u-blox receiver's bytes on raw_data_stream
    #   rtcm          any receiver's RTCM 3 on rtcm
    #   navsatfix     any receiver's own fixes on fix_topic, in place of raw signals
    source: observations

    # Topic of the receiver's NavSatFix, for the source navsatfix.
    fix_topic: fix

    # Navigation and precise-product files or folders: a list, or separated by commas.
    navigation_files: ""

    # The day on which an RTCM stream starts, as "YYYY-MM-DD". Empty takes it from the ephemerides.
    date: ""

    # Origin of the map frame: [latitude, longitude, height] in degrees and ellipsoidal metres,
    # each with a decimal point. auto takes the first trustworthy fix.
    datum: auto

    # How the Earth is laid onto the map frame.
    #   enu   the plane that touches the Earth at the datum
    #   utm   the UTM grid, from the datum: Autoware's LocalCartesianUTM
    #   mgrs  that grid, from the corner of the datum's 100 km square: Autoware's MGRS
    map_projection: enu

    # Frame of the antenna.
    frame_id: gps

    # Frame of the map that datum and map_projection lay out.
    map_frame: map

    # Frame whose pose an IMU gives, unless the odometry names it.
    body_frame: base_link

    # Frame that publish_odom_tf adds.
    odom_frame: odom

    # Topic of the robot's nav_msgs/Odometry. Empty for none.
    odometry: ""

    # Topic of an IMU's sensor_msgs/Imu. Empty for none.
    imu: ""

    # Topic of two antennas' heading: a sensor_msgs/Imu, or a driver's own type. Empty for none.
    heading: ""

    # Topic of a localiser's geometry_msgs/PoseWithCovarianceStamped in the map frame. Empty for
    # none.
    map_pose: ""

    # Topic of a base station's RTCM 3, as from NTRIP. Empty for none.
    corrections: ""

    # The base station's antenna as LAT,LON,HEIGHT, in degrees and ellipsoidal metres. Empty takes
    # it from the corrections.
    base_position: ""

    # Topic on which an NTRIP client takes the robot's position, as NMEA. Empty for none.
    gga_topic: ""

    # With odometry, broadcast the transform from the map to its frame.
    publish_tf: true

    # With an IMU and no odometry, broadcast odom_frame to body_frame, which never jumps. publish_tf
    # then applies to that frame.
    publish_odom_tf: false

    # Most poses per second for the IMU's samples. From 1 to 2000.
    imu_pose_rate_hz: 200.0

    # Leave height and tilt out of map to odom, /fromLL and /toLL, for 2D navigation.
    planar_tf: false

    # Above this protection level, in metres, the status is no-go. 0 is no limit. From 0 to 10000.
    alert_limit_m: 0.0

    # After this long without a pose, in seconds, the status is no-go. From 0.1 to 3600.
    max_pose_age_s: 2.0

    # With an input that can give a heading, the status is no-go without one.
    require_heading: true

    # Send no map to odom while the status is no-go.
    withhold_tf: false

    # How fast map to odom may move the robot, in metres per second. 0 is no limit. From 0 to 100.
    max_correction_mps: 0.0

    # With that limit, a correction of more metres than this is one announced jump. From 0 to 1000.
    max_lag_m: 3.0

    # How far ahead of the odometry map to odom is dated, in seconds. From 0 to 10.
    transform_tolerance_s: 0.5

    # File in which the estimate survives a restart. {robot} stands for robot_id, and {domain}
    # for the ROS domain. Empty for none.
    state_file: ""

    # Name by which a state file is known as this robot's. Empty takes the node's full name.
    robot_id: ""

    # How far the robot may be moved while it is off, in metres. The protection level of a saved
    # pose gains it until a fix.
    moved_while_off_m: 0.0

    # Topic of a pose in the map to go on from, such as a dock's on initialpose. Empty for none.
    initial_pose: ""

    # Epochs that may wait to be solved. Beyond it the oldest is dropped. From 4 to 100000.
    queue_size: 10

    # How observations are weighted. One of bce, bce-paper, l2, huber, cauchy, dcs, switchable,
    # max-mixture.
    method: bce

    # Observation model. differenced: code, Doppler and time-differenced phase. paper: first-band
    # code and phase with one ambiguity per arc. auto: paper for bce-paper only. One of auto,
    # differenced, paper.
    model: auto

    # How the antenna can move. One of ground, aerial, static.
    platform: ground

    # Length of the sliding window, in seconds. From 2 to 3600.
    window_s: 90.0

    # Time between BCE rounds over the newest part of the window, in seconds. From 0.1 to 3600.
    refit_period_s: 5.0

    # Satellites below this elevation are left out, in degrees. From 0 to 60.
    elevation_mask_deg: 5.0

    # No fix is given above this horizontal standard deviation, in metres. From 0.1 to 1000000.
    max_sd_m: 100.0

    # Factor on the covariance first assumed for every observation. From 0.0001 to 10000.
    prior_scale: 1.0

    # Width of the huber kernel, in sigmas. From 0.01 to 100.
    huber_width: 1.345

    # Width of the cauchy kernel, in sigmas. From 0.01 to 100.
    cauchy_width: 1.0

    # Width of the dcs kernel, in squared sigmas. From 0.01 to 100.
    dcs_width: 1.0

    # Standard deviation of the prior on each switch of switchable. From 0.01 to 100.
    switch_sd: 1.0

    # Most residuals that bce-paper fits its mixture to. 0 takes all. From 0 to 10000000.
    subsample: 0

    # How far the antenna is ahead of the odometry's body frame, in metres. From -100 to 100.
    antenna_x_m: 0.0

    # How far the antenna is to the left of the odometry's body frame, in metres. From -100 to 100.
    antenna_y_m: 0.0

    # How far the antenna is above the odometry's body frame, in metres. From -100 to 100.
    antenna_z_m: 0.0

    # given: the IMU's three angles hold even if all are zero. auto: they hold if any is not, or
    # else those of TF, or else a ground vehicle's are found from its motion. One of auto, given.
    imu_mounting: auto

    # The IMU's roll in the body frame. From -360 to 360.
    imu_roll_deg: 0.0

    # The IMU's pitch in the body frame. From -360 to 360.
    imu_pitch_deg: 0.0

    # The IMU's yaw in the body frame. From -360 to 360.
    imu_yaw_deg: 0.0

    # How far the IMU is ahead of the body frame. From -100 to 100.
    imu_x_m: 0.0

    # How far the IMU is left of the body frame. From -100 to 100.
    imu_y_m: 0.0

    # How far the IMU is above the body frame. From -100 to 100.
    imu_z_m: 0.0

    # The yaw of two antennas' baseline in the body frame. 0 takes that of TF. From -360 to 360.
    heading_yaw_deg: 0.0

    # mirrored: the heading is clockwise from north where its type is anticlockwise from east, or
    # the reverse. One of standard, mirrored.
    heading_convention: standard

    # none: the robot's motion never refutes the heading, as a ferry needs. One of auto, none.
    heading_check: auto
