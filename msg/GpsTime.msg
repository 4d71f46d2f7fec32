# An instant on the GPS time scale, which has no leap seconds. Used for every system.

uint16 week    # whole weeks since 1980-01-06, never rolled over; 0 if the time is not known
float64 tow_s  # time of week [s], from 0 to 604800
