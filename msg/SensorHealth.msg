# How one of the estimator's inputs is doing. The levels are those of diagnostic_msgs.

uint8 OK=0     # in use
uint8 WARN=1   # not heard yet, degraded, or left out
uint8 ERROR=2  # fallen silent, or unusable

string name        # gnss, or the parameter that names its topic: such as odometry, imu or corrections
string topic
uint8 level        # one of the constants above
string message     # for people; the wording may change with any release
float64 silence_s  # since its last message [s], to about 0.2 s; inf before the first
