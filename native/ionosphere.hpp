// The broadcast models of the ionosphere.
#pragma once

#include "ntcm.hpp"

class Ionosphere {
 public:
  struct Ray {
    double latitude, longitude, elevation, azimuth;
  };
  struct Delay {
    double slant_m, obliquity;  // on L1, and its ratio to the vertical
  };

  using Cubic = std::array<double, 4>;

  int system;         // that broadcast it
  Cubic alpha, beta;  // Klobuchar's. Galileo has three coefficients, which stand in `alpha`.
  FIELDS(system, alpha, beta)

  Delay delay(double time_s, Ray ray) const {
    if (system == BEIDOU) return beidou(time_s, ray);
    if (system != GALILEO) return gps(time_s, ray);
    auto [latitude, longitude] = pierce_point(ntcm::SHELL_RATIO, ray);
    double obliquity = ntcm::obliquity(ray.elevation);
    return {ntcm::vertical_delay_m(alpha.data(), time_s, latitude, longitude) * obliquity,
            obliquity};
  }

 private:
  // IS-GPS-200 figure 20-4, which is the source of the bare numbers in `gps` too.
  static constexpr double NIGHT_DELAY_S = 5e-9, PEAK_LOCAL_TIME_S = 50400;
  static constexpr double SHORTEST_PERIOD_S = 72000;

  Delay gps(double time_s, Ray ray) const {
    double semicircles = ray.elevation / PI, arc = 0.0137 / (semicircles + 0.11) - 0.022;
    double latitude = std::clamp(ray.latitude / PI + arc * std::cos(ray.azimuth), -0.416, 0.416);
    double longitude = ray.longitude / PI + arc * std::sin(ray.azimuth) / std::cos(latitude * PI);
    double magnetic = latitude + 0.064 * std::cos((longitude - 1.617) * PI);
    double period_s = std::max(cubic(beta, magnetic), SHORTEST_PERIOD_S);
    // The specification cuts its series off at 1.57, just short of the root. Following it to the
    // root spares the carrier phase a step of a decimetre at dawn and dusk.
    double x2 = std::min(square(day_angle(time_s, longitude, period_s)), 4.0);
    double daylight = std::max(1 + x2 * (x2 / 24 - 0.5), 0.0);
    double vertical_s = NIGHT_DELAY_S + std::max(cubic(alpha, magnetic), 0.0) * daylight;
    double low = 0.53 - semicircles, obliquity = 1 + 16 * low * low * low;
    return {SPEED_OF_LIGHT_MPS * vertical_s * obliquity, obliquity};
  }

  // BDS-SIS-ICD-B1I 5.2.4.7.
  Delay beidou(double time_s, Ray ray) const {
    constexpr double SHELL_RATIO = 6378.0 / (6378 + 375), LONGEST_PERIOD_S = 172800;
    constexpr double B1I_TO_L1 = square(1561.098e6 / L1_HZ);
    auto [latitude, longitude] = pierce_point(SHELL_RATIO, ray);
    double from_equator = std::abs(latitude) / PI;
    double period_s = std::clamp(cubic(beta, from_equator), SHORTEST_PERIOD_S, LONGEST_PERIOD_S);
    double angle = day_angle(time_s - BEIDOU_OFFSET_S, longitude / PI, period_s);
    double daylight = std::cos(std::min(std::abs(angle), PI / 2));
    double vertical_s = NIGHT_DELAY_S + std::max(cubic(alpha, from_equator), 0.0) * daylight;
    double obliquity = 1 / std::sqrt(1 - square(SHELL_RATIO * std::cos(ray.elevation)));
    return {SPEED_OF_LIGHT_MPS * vertical_s * B1I_TO_L1 * obliquity, obliquity};
  }

  // Where the ray crosses a shell, given the Earth's radius over the shell's.
  static std::pair<double, double> pierce_point(double shell_ratio, Ray ray) {
    double arc = PI / 2 - ray.elevation - std::asin(shell_ratio * std::cos(ray.elevation));
    double sin_latitude = std::sin(ray.latitude) * std::cos(arc) +
                          std::cos(ray.latitude) * std::sin(arc) * std::cos(ray.azimuth);
    double latitude = std::asin(std::clamp(sin_latitude, -1.0, 1.0));
    double eastwards = std::sin(arc) * std::sin(ray.azimuth) / std::cos(latitude);
    return {latitude, ray.longitude + std::asin(std::clamp(eastwards, -1.0, 1.0))};
  }

  static double day_angle(double time_s, double longitude_semicircles, double period_s) {
    double days = time_s / SECONDS_PER_DAY + longitude_semicircles / 2;
    return 2 * PI * ((days - std::floor(days)) * SECONDS_PER_DAY - PEAK_LOCAL_TIME_S) / period_s;
  }

  static double cubic(const Cubic& c, double x) {
    return c[0] + x * (c[1] + x * (c[2] + x * c[3]));
  }
};

inline Floats ionosphere_slant_m(const Ionosphere& model, Floats time_s, Floats latitude,
                                 Floats longitude, Floats elevation, Floats azimuth) {
  auto found = Floats::zeros({time_s.size()});
  for (Index i = 0; i < time_s.size(); ++i) {
    found[i] = model.delay(time_s[i], {latitude[i], longitude[i], elevation[i], azimuth[i]}).slant_m;
  }
  return found;
}
