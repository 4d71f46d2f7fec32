// The constants that both languages use. Python imports them from here.
#pragma once

constexpr double SPEED_OF_LIGHT_MPS = 299792458.0;            // IS-GPS-200 20.3.4.3
constexpr double EARTH_ROTATION_RAD_PER_S = 7.2921151467e-5;  // IS-GPS-200 table 20-IV
constexpr double EARTH_RADIUS_M = 6378137.0;                  // WGS 84 semi-major axis
constexpr double EARTH_FLATTENING = 1 / 298.257223563;        // WGS 84
constexpr double L1_HZ = 1575.42e6;                           // IS-GPS-200 3.3.1.1
constexpr double MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000;   // receivers step their clocks by it
constexpr int SECONDS_PER_DAY = 86400;
constexpr int BEIDOU_OFFSET_S = 14;  // GPS time minus BeiDou time (BDS-SIS-ICD-B1I 3.3)

constexpr int GPS = 0, GLONASS = 1, GALILEO = 2, BEIDOU = 3, QZSS = 4, SYSTEMS = 5;
constexpr int SATELLITES_PER_SYSTEM = 100;
constexpr int BANDS = 10;                                // RINEX band digits
constexpr int LOWEST_CHANNEL = -7, HIGHEST_CHANNEL = 6;  // GLONASS ICD 5.1, table 3.1
constexpr int UNKNOWN_CHANNEL = -128;                    // also that of every other system
