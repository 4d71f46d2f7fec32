# A Gaussian mixture over residuals (observed minus modelled), and the observations that it describes.

string[] observables         # one per dimension: such as code, doppler, phase_change or odometry
string[] units               # one per dimension: m or m/s
NoiseCondition[] conditions  # all must hold; none means every observation
NoiseComponent[] components  # the most trusted (the direct signal) first
uint64 count                 # residuals that it describes
