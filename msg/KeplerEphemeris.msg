# The broadcast orbit and clock of a GPS, Galileo, BeiDou, QZSS or NavIC satellite.
# Symbols follow IS-GPS-200. A term that the navigation message lacks is 0.

Satellite satellite

# The navigation message, by its RINEX 4 name: LNAV, CNAV, CNV1, CNV2, CNV3, INAV, FNAV, D1, D2,
# L1NV. Empty means the system's first one: LNAV, INAV, D1 or D2.
string message_type

int32 issue                       # IODE, IODnav or AODE
int32 health                      # the system's own health bits, as in RINEX; 0 is healthy
float64 accuracy_m                # URA or SISA [m]
float64 fit_interval_s            # span of validity [s]; 0 means the system's usual one
GpsTime transmitted               # when it was broadcast; week 0 if not known

GpsTime toc                       # reference time of the clock, in GPS time for BeiDou too
float64 af0_s                     # clock bias [s]
float64 af1_s_per_s               # clock drift [s/s]
float64 af2_s_per_s2              # clock drift rate [s/s^2]

# Group delays and inter-signal corrections [s], in the order of the RINEX 4 record: TGD for LNAV,
# BGD E5a then BGD E5b for Galileo, TGD1 then TGD2 for D1 and D2. Those left off the end are 0.
float64[] group_delay_s

GpsTime toe                       # reference time of the orbit, in GPS time for BeiDou too
float64 sqrt_a_sqrt_m             # square root of the semi-major axis [m^0.5]
float64 a_dot_mps                 # rate of the semi-major axis [m/s]
float64 eccentricity              # [1]
float64 m0_rad                    # mean anomaly at toe [rad]
float64 delta_n_rad_per_s         # correction to the mean motion [rad/s]
float64 delta_n_dot_rad_per_s2    # rate of that correction [rad/s^2]
float64 omega0_rad                # longitude of the ascending node at the start of the system's week [rad]
float64 omega_dot_rad_per_s       # rate of right ascension, whole and not as a difference [rad/s]
float64 i0_rad                    # inclination at toe [rad]
float64 i_dot_rad_per_s           # rate of inclination [rad/s]
float64 perigee_rad               # argument of perigee [rad]
float64 cuc_rad                   # cosine correction to the argument of latitude [rad]
float64 cus_rad                   # sine correction to the argument of latitude [rad]
float64 crc_m                     # cosine correction to the radius [m]
float64 crs_m                     # sine correction to the radius [m]
float64 cic_rad                   # cosine correction to the inclination [rad]
float64 cis_rad                   # sine correction to the inclination [rad]
