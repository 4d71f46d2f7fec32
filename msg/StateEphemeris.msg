# The broadcast state and clock of a GLONASS or SBAS satellite, in the system's Earth-fixed frame
# (PZ-90 or WGS 84). A term that the navigation message lacks is 0.

Satellite satellite

# The navigation message, by its RINEX 4 name: FDMA, L1OC, L3OC, SBAS. Empty means FDMA or SBAS.
string message_type

int8 glonass_channel               # frequency channel, -7 to 6
int32 issue                        # IODN of SBAS
int32 health                       # the system's own health bits, as in RINEX; 0 is healthy
float64 accuracy_m                 # range accuracy [m]; 0 if not known
GpsTime transmitted                # when it was broadcast; week 0 if not known

GpsTime toe                        # reference time, in GPS time for GLONASS too
float64 clock_bias_s               # -tau_n or aGf0 [s]
float64 clock_drift_s_per_s        # gamma_n or aGf1 [s/s]
float64 clock_drift_rate_s_per_s2  # beta [s/s^2]
float64[] group_delay_s            # in the order of the RINEX 4 record [s]
float64[3] position_m              # x, y, z [m]
float64[3] velocity_mps            # [m/s]
float64[3] acceleration_mps2       # [m/s^2]; for GLONASS, that due to the Sun and the Moon
