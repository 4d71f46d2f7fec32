// A satellite's position, velocity and clock from its broadcast ephemeris.
#pragma once

#include <cstring>

#include "frames.hpp"

struct Orbit {
  std::array<double, 3> position_m{}, velocity_mps{};
  double relativity_s = 0, relativity_s_per_s = 0;  // what the orbit adds to the clock

  // Turns it from axis `a` towards `b`, by a changing angle.
  void turn(int a, int b, double angle, double rate) {
    double sin = std::sin(angle), cos = std::cos(angle), x = position_m[a], y = position_m[b];
    double vx = velocity_mps[a] - rate * y, vy = velocity_mps[b] + rate * x;
    position_m[a] = cos * x - sin * y, position_m[b] = sin * x + cos * y;
    velocity_mps[a] = cos * vx - sin * vy, velocity_mps[b] = sin * vx + cos * vy;
  }
};

// A row of `packed_elements` in gnss/kepler.py (IS-GPS-200 table 20-IV and 20.3.3.3.3).
struct Kepler {
  double a, e, m0, motion, node, node_rate, relativity_s;
  double tilt, spin;  // BeiDou's geostationary elements are in a tilted plane that does not spin
  double i0, i_dot, perigee, cuc, cus, crc, crs, cic, cis;

  static Kepler of(const Floats& packed, Index row) {
    Kepler elements;
    std::memcpy(&elements, packed.row(row, sizeof elements / sizeof(double)), sizeof elements);
    return elements;
  }

  Orbit at(double age_s) const {
    // Three of Newton's steps are exact to rounding up to the eccentricity of 0.3 that we accept.
    double mean = m0 + motion * age_s, anomaly = mean + e * std::sin(mean);
    for (int step = 0; step < 3; ++step) {
      anomaly -= (anomaly - e * std::sin(anomaly) - mean) / (1 - e * std::cos(anomaly));
    }
    double sin_e = std::sin(anomaly), cos_e = std::cos(anomaly), shrink = 1 - e * cos_e;
    double axis_ratio = std::sqrt(1 - e * e), anomaly_rate = motion / shrink;
    double latitude = std::atan2(axis_ratio * sin_e, cos_e - e) + perigee;
    double latitude_rate = anomaly_rate * axis_ratio / shrink;

    double sin_2 = std::sin(2 * latitude), cos_2 = std::cos(2 * latitude);
    auto wave = [&](double of_sin, double of_cos) { return of_sin * sin_2 + of_cos * cos_2; };
    auto wave_rate = [&](double of_sin, double of_cos) {
      return 2 * latitude_rate * (of_sin * cos_2 - of_cos * sin_2);
    };
    Orbit orbit;
    orbit.position_m[0] = a * shrink + wave(crs, crc);
    orbit.velocity_mps[0] = a * e * sin_e * anomaly_rate + wave_rate(crs, crc);
    orbit.turn(0, 1, latitude + wave(cus, cuc), latitude_rate + wave_rate(cus, cuc));
    orbit.turn(1, 2, i0 + i_dot * age_s + wave(cis, cic), i_dot + wave_rate(cis, cic));
    orbit.turn(0, 1, node + node_rate * age_s, node_rate);
    if (tilt != 0) {
      orbit.turn(1, 2, -tilt, 0);
      orbit.turn(0, 1, -spin * age_s, -spin);
    }
    orbit.relativity_s = relativity_s * sin_e;
    orbit.relativity_s_per_s = relativity_s * cos_e * anomaly_rate;
    return orbit;
  }
};

// From a row of `packed_polynomials` in gnss/glonass.py. Its broadcast clock includes relativity.
inline Orbit glonass_orbit(const Floats& packed, Index row, double age_s) {
  Orbit orbit;
  for (Index term = packed.width() - 6; term >= 0; term -= 6) {
    for (int axis = 0; axis < 3; ++axis) {
      orbit.position_m[axis] = orbit.position_m[axis] * age_s + packed(row, term + axis);
      orbit.velocity_mps[axis] = orbit.velocity_mps[axis] * age_s + packed(row, term + 3 + axis);
    }
  }
  return orbit;
}

inline py::tuple broadcast_states(Floats clocks, Floats kepler, Floats glonass, Ints index,
                                  Floats time_s, Floats flight_s) {
  Index n = index.size();
  auto position_m = Floats::zeros({n, 3}), velocity_mps = Floats::zeros({n, 3});
  auto clock_s = Floats::zeros({n}), drift = Floats::zeros({n});
  for (Index i = 0; i < n; ++i) {
    Index row = index[i];
    double toe_s = clocks(row, 0), toc_s = clocks(row, 1);
    double af0 = clocks(row, 2), af1 = clocks(row, 3), af2 = clocks(row, 4);
    double clock_age_s = (time_s[i] - toc_s) - flight_s[i];
    double ahead_s = af0 + clock_age_s * (af1 + clock_age_s * af2);
    double age_s = (time_s[i] - toe_s) - flight_s[i] - ahead_s;
    Orbit orbit = row < kepler.rows() ? Kepler::of(kepler, row).at(age_s)
                                      : glonass_orbit(glonass, row - kepler.rows(), age_s);
    std::copy_n(orbit.position_m.begin(), 3, position_m.row(i, 3));
    std::copy_n(orbit.velocity_mps.begin(), 3, velocity_mps.row(i, 3));
    clock_s[i] = ahead_s + orbit.relativity_s;
    drift[i] = af1 + 2 * af2 * clock_age_s + orbit.relativity_s_per_s;
  }
  return py::make_tuple(position_m, velocity_mps, clock_s, drift);
}
