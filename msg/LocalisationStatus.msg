# Whether the robot may drive by the estimator's pose, and why not.
#
# It comes five times a second by the wall clock, whatever the inputs and /clock do, and at once when
# the verdict changes. Take a second without one as a no-go. A message of all zeros is a no-go too.

# For `reason`. Of several, the first is given. Later releases may add more, so decide by `go`.
uint8 REASON_NO_POSE=0      # there is none yet, or it is too uncertain to publish
uint8 REASON_STALE=1        # the last pose is too old
uint8 REASON_NO_HEADING=2   # the heading is not known yet
uint8 REASON_ALERT_LIMIT=3  # the protection level is above the alert limit
uint8 REASON_RECOVERING=4   # it is below the limit again, but not yet far or long enough
uint8 REASON_NONE=255       # go

uint8 HEADING_NO_SENSOR=0  # no input can give a heading, so the verdict is on the position alone
uint8 HEADING_UNKNOWN=1
uint8 HEADING_KNOWN=2

uint8 TRANSFORM_NONE=0      # map to odom is turned off, or there is none yet
uint8 TRANSFORM_SENT=1
uint8 TRANSFORM_WITHHELD=2  # because of the no-go

std_msgs/Header header  # the node's clock when this was sent, and the map frame

bool go
uint8 reason    # one of the constants above
string message  # the reason for people; the wording may change with any release

builtin_interfaces/Time pose_stamp  # of the last pose, which the next five fields describe; 0 if none
float64 pose_age_s                  # since it was published [s]; inf if none
float64 protection_m                # bound on its horizontal error, with lag_m [m]; inf without a fresh pose
float64 horizontal_sd_m             # root of the sum of its two horizontal variances [m]; inf if none
uint8 heading                       # one of the constants above
float64 heading_sd_rad              # [rad]; inf while it is not known
float64 alert_limit_m               # the largest protection_m that is a go [m]; inf if none is set
string quality                      # fixed, float, differential, single or dead reckoning; empty if no pose

SensorHealth[] sensors  # the receiver first, then each input that is turned on

uint8 transform  # one of the constants above
float64 lag_m    # of the published pose behind the estimate, while a correction is smoothed [m]
float64 lag_rad  # the same for its orientation [rad]

# A correction that is too large to smooth is one jump. This message is sent before the transform and
# the pose that carry it, but another topic may still arrive first.
uint32 jumps                        # since the node started; a change announces one
builtin_interfaces/Time jump_stamp  # of the first pose after the last jump
float64 jump_m                      # how far it moved the robot [m]
float64 jump_rad                    # how far it turned the robot [rad]
