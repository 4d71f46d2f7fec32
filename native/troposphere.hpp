// Saastamoinen's zenith delays in a standard atmosphere, with Niell's mapping functions.
#pragma once

#include "frames.hpp"

class Troposphere {
 public:
  struct Delay {
    double slant_m, wet_mapping;
  };

  Troposphere(double time_s, Place place)
      : height_m_(std::clamp(place.height_m, LOWEST_M, HIGHEST_M)) {
    // Saastamoinen 1972; IERS Conventions 2010, 9.2.
    double pressure_hpa = 1013.25 * std::pow(1 - 2.2557e-5 * height_m_, 5.2568);
    double kelvin = 288.15 - 6.5e-3 * std::min(height_m_, TROPOPAUSE_M);
    double vapour_hpa =
        6.108 * RELATIVE_HUMIDITY * std::exp((17.15 * kelvin - 4684) / (kelvin - 38.45));
    double gravity = 1 - 0.00266 * std::cos(2 * place.latitude) - 2.8e-7 * height_m_;
    dry_m_ = 0.0022768 * pressure_hpa / gravity;
    wet_m_ = 0.002277 * (1255 / kelvin + 0.05) * vapour_hpa;

    double column = std::fmin(std::fmax(std::abs(place.latitude) / radians(15) - 1, 0), 4);
    int left = std::min(int(column), 3);
    auto here = [&](const double* row) {
      return row[left] + (row[left + 1] - row[left]) * (column - left);
    };
    double winter = std::cos((time_s - MIDWINTER_S) * 2 * PI / (365.25 * SECONDS_PER_DAY));
    if (place.latitude < 0) winter = -winter;
    for (int k = 0; k < 3; ++k) {
      dry_[k] = here(DRY_MEAN[k]) - here(DRY_AMPLITUDE[k]) * winter;
      wet_[k] = here(WET[k]);
    }
  }

  // Of a ray above the horizon.
  Delay delay(double sin_elevation) const {
    double dry = mapping(dry_, sin_elevation), wet = mapping(wet_, sin_elevation);
    dry += (1 / sin_elevation - mapping(PER_KILOMETRE, sin_elevation)) * height_m_ / 1000;
    return {dry_m_ * dry + wet_m_ * wet, wet};
  }

 private:
  using Fraction = std::array<double, 3>;  // a, b and c of a continued fraction

  static double mapping(const Fraction& fraction, double sin) {
    auto [a, b, c] = fraction;
    return (1 + a / (1 + b / (1 + c))) / (sin + a / (sin + b / (sin + c)));
  }

  static constexpr double RELATIVE_HUMIDITY = 0.7, TROPOPAUSE_M = 11000;
  static constexpr double LOWEST_M = -500, HIGHEST_M = 30000;     // beyond, the delays stay
  static constexpr double MIDWINTER_S = 10980 * SECONDS_PER_DAY;  // 28 January 2010, or any year's

  // Niell (1996), J. Geophys. Res. 101(B2), tables 3 and 4: a, b and c at 15, 30 ... 75 degrees.
  static constexpr double DRY_MEAN[3][5] = {
      {1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3},
      {2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3},
      {62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3}};
  static constexpr double DRY_AMPLITUDE[3][5] = {
      {0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5},
      {0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5},
      {0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5}};
  static constexpr double WET[3][5] = {
      {5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4},
      {1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3},
      {4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2}};
  static constexpr Fraction PER_KILOMETRE = {2.53e-5, 5.49e-3, 1.14e-3};

  double height_m_, dry_m_, wet_m_;
  Fraction dry_, wet_;
};
