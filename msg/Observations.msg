# One epoch: every signal that a receiver measured at one instant.

# The stamp is the ROS time of the measurement. It becomes the stamp of the fix; if it is zero,
# the time of arrival does.
std_msgs/Header header

GpsTime time      # the epoch by the receiver's clock
bool clock_reset  # the receiver stepped its clock since the previous epoch; carried but unused,
                  # as the estimator finds clock steps from the signals
Signal[] signals  # in any order; a satellite may have several
