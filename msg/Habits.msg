# The noise hyperparameters that the estimator has learned, beside the mixtures of NoiseModel.

std_msgs/Header header  # the stamp of the epoch at which it was learned
GpsTime time            # that epoch
string[] names          # such as code_correlation_moving or drift_walk_mps; more may follow
float64[] values        # one per name, in the unit that ends the name, if any
string[] useless        # observations that are noise at present, such as Doppler or GLONASS code
