// The ionosphere from Galileo's coefficients, by NTCM-G.
//
// The equations and their numbers are those of the European GNSS Open Service's "NTCM-G Ionospheric
// Model Description", issue 1.0. It is Galileo's light alternative to integrating NeQuick G.
#pragma once

#include "frames.hpp"

namespace ntcm {

constexpr double SHELL_RATIO = 6371.0 / (6371 + 450);

// The dependence on local time and the Sun's height: (4) and (28) to (30).
inline double daily(double local_time_rad, double day, double latitude) {
  double declination = radians(23.44) * std::sin(radians(0.9856) * (day - 80.7));
  double noon = std::cos(latitude - declination), t = local_time_rad;
  double wave = 0.92519 * std::cos(t - 2 * PI * 14 / 24) + 0.16951 * std::cos(2 * t) +
                0.00443 * std::sin(2 * t) + 0.06626 * std::cos(3 * t) + 0.00899 * std::sin(3 * t);
  return noon + 0.4 + (noon - 2 / PI * latitude * std::sin(declination)) * wave;
}

// The dependence on geomagnetic latitude, with the two crests: (11) to (14), and (31).
inline double geomagnetic(double latitude, double longitude) {
  constexpr double POLE_LAT = radians(79.74), POLE_LON = radians(-71.78);
  double sine = std::sin(latitude) * std::sin(POLE_LAT) +
                std::cos(latitude) * std::cos(POLE_LAT) * std::cos(longitude - POLE_LON);
  double magnetic = std::asin(std::clamp(sine, -1.0, 1.0));
  double north = std::exp(-0.5 * square((magnetic - radians(16)) / radians(12)));
  double south = std::exp(-0.5 * square((magnetic + radians(10)) / radians(13)));
  return (1 - 0.38439 * std::cos(magnetic)) * (1 + 1.14023 * north + 1.20556 * south);
}

// On L1, at a point of the shell.
inline double vertical_delay_m(const double* a, double time_s, double latitude, double longitude) {
  constexpr double L1_M_PER_TECU = 40.3e16 / square(L1_HZ), DAYS_PER_YEAR = 365.25;
  // Whole GPS days give the day of the year to within half a day. It runs on through midnight, or
  // phases would jump.
  double days = time_s / SECONDS_PER_DAY, day = std::fmod(days + 5.25, DAYS_PER_YEAR);
  double year_angle = 2 * PI / DAYS_PER_YEAR;
  double season = 1 + 0.21289 * std::cos(year_angle * (day - 18)) -
                  0.15414 * std::cos(2 * year_angle * (day - 6));  // (8)
  double flux_sfu = std::sqrt(std::abs(square(a[0]) + 1633.33 * square(a[1]) +
                                       4802000 * square(a[2]) + 3266.67 * a[0] * a[2]));  // (2)
  double level_tecu = 1.41808 + 0.13985 * flux_sfu;                                       // (15)
  double local_time_rad = 2 * PI * (days - std::floor(days)) + longitude;
  return L1_M_PER_TECU * level_tecu * season * daily(local_time_rad, day, latitude) *
         geomagnetic(latitude, longitude);
}

// Slant over vertical delay: (32) and (33).
inline double obliquity(double elevation) {
  return 1 / std::sqrt(1 - square(SHELL_RATIO * std::sin(0.9782 * (PI / 2 - elevation))));
}

}  // namespace ntcm
