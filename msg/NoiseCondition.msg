# Selects the observations for which low <= quantity < high.

string quantity  # such as cn0 or elevation
string unit      # of low and high, such as dB-Hz or deg
float64 low      # [unit]; may be -inf
float64 high     # [unit]; may be inf
