# A navigation satellite. A reader skips the systems that it does not use.

uint8 GPS=0
uint8 GLONASS=1
uint8 GALILEO=2
uint8 BEIDOU=3
uint8 QZSS=4
uint8 SBAS=5
uint8 NAVIC=6

uint8 system  # one of the constants above
uint8 number  # as in RINEX: the PRN, the GLONASS slot, PRN - 192 for QZSS, PRN - 100 for SBAS
