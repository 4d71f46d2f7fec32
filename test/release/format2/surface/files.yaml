# Written by test/release/record.py. Do not edit.
solution formats: [.csv, .db3, .geojson, .kml, .mcap, .nmea, .pos, .tum]
solution.csv columns: [gps_week, gps_tow, lat_deg, lon_deg, height_m, sd_east_m, sd_north_m, sd_up_m,
  cov_east_north_m2, vel_east_mps, vel_north_mps, vel_up_mps, satellites, cov_east_up_m2, cov_north_up_m2,
  sd_vel_east_mps, sd_vel_north_mps, sd_vel_up_mps, height_msl_m, heading_deg, sd_heading_deg, quality,
  correction_age_s]
solution.pos columns: {GPST: 0, latitude(deg): 1, longitude(deg): 2, height(m): 3, Q: 4, ns: 5, sdn(m): 6,
  sde(m): 7, sdu(m): 8, sdne(m): 9, sdeu(m): 10, sdun(m): 11, age(s): 12, ratio: 13, vn(m/s): 14, ve(m/s): 15,
  vu(m/s): 16, sdvn: 17, sdve: 18, sdvu: 19, sdvne: 20, sdveu: 21, sdvun: 22}
simulated files: [input/simulated.nav, input/simulated.obs, odometry.csv, truth.csv]
truth.csv columns: [gps_week, gps_tow, lat_deg, lon_deg, height_m, sd_east_m, sd_north_m, sd_up_m, cov_east_north_m2,
  vel_east_mps, vel_north_mps, vel_up_mps, satellites, cov_east_up_m2, cov_north_up_m2, sd_vel_east_mps,
  sd_vel_north_mps, sd_vel_up_mps, height_msl_m, heading_deg, sd_heading_deg, quality, correction_age_s]
input bag:
  /gnss/ephemerides: {type: bce_ros/msg/Ephemerides, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
  /gnss/observations: {type: bce_ros/msg/Observations, reliability: RELIABLE, durability: VOLATILE}
output bag:
  /bce/datum: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
  /bce/time_reference: {type: sensor_msgs/msg/TimeReference, reliability: RELIABLE, durability: VOLATILE}
  /bce/velocity: {type: geometry_msgs/msg/TwistWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
  /bce/fix: {type: sensor_msgs/msg/NavSatFix, reliability: RELIABLE, durability: VOLATILE}
  /bce/pose: {type: geometry_msgs/msg/PoseWithCovarianceStamped, reliability: RELIABLE, durability: VOLATILE}
  /bce/odometry: {type: nav_msgs/msg/Odometry, reliability: RELIABLE, durability: VOLATILE}
  /bce/noise_model: {type: bce_ros/msg/NoiseModel, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
  /bce/path: {type: nav_msgs/msg/Path, reliability: RELIABLE, durability: TRANSIENT_LOCAL}
