# A Gaussian mixture over residuals (observed minus modelled), and the observations that it describes.

string[] observables         # one per dimension: code, doppler, phase or phase_change
string[] units               # one per dimension: m or m/s
NoiseCondition[] conditions  # all must hold; none means every observation
NoiseComponent[] components  # the most trusted (the direct signal) first
uint64 count                 # residuals that it describes
