# The measurement noise that the estimator has learned from its window.

std_msgs/Header header   # the stamp of the epoch at which it was learned
GpsTime time             # that epoch
string method            # the estimator's method parameter
NoiseMixture[] mixtures  # empty for a method that has none, such as a fixed kernel
