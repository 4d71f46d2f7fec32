# What a receiver measured on one signal of one satellite, with no corrections applied.
# A value that was not measured is NaN.

int8 UNKNOWN_CHANNEL=-128

Satellite satellite
uint8 band               # RINEX 3.04 band digit: 1 for GPS L1, 2 for BeiDou B1I, 5 for GPS L5
uint8 attribute          # ASCII code of the RINEX tracking letter: 67 (C) for L1 C/A
int8 glonass_channel     # frequency channel, -7 to 6, or UNKNOWN_CHANNEL; ignored for other systems

float64 code_m           # pseudorange [m]
float64 phase_cycles     # carrier phase [cycles]; grows with the range
float64 doppler_hz       # Doppler shift [Hz]; positive while the range shrinks
float64 cn0_dbhz         # carrier-to-noise density [dB-Hz]

bool slip                # lock on the phase was lost since the previous epoch
bool half_cycle          # the phase may be off by half a cycle
float64 lock_s           # how long the phase has been tracked without a break [s]

float64 code_sd_m        # the receiver's own standard deviation of code_m [m]
float64 phase_sd_cycles  # the receiver's own standard deviation of phase_cycles [cycles]
float64 doppler_sd_hz    # the receiver's own standard deviation of doppler_hz [Hz]
