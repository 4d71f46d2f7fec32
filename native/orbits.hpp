// A satellite's position, velocity and clock from its broadcast ephemeris.
#pragma once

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

// The elements of many ephemerides (IS-GPS-200 table 20-IV and 20.3.3.3.3).
struct KeplerElements {
  Floats a, e, m0, motion, node, node_rate, relativity_s;
  Floats tilt, spin;  // BeiDou's geostationary elements are in a tilted plane that does not spin
  Floats i0, i_dot, perigee, cuc, cus, crc, crs, cic, cis;
  FIELDS(a, e, m0, motion, node, node_rate, relativity_s, tilt, spin, i0, i_dot, perigee, cuc, cus,
         crc, crs, cic, cis)

  Orbit at(Index k, double age_s) const {
    // Three of Newton's steps are exact to rounding up to the eccentricity of 0.3 that we accept.
    double mean = m0[k] + motion[k] * age_s, anomaly = mean + e[k] * std::sin(mean);
    for (int step = 0; step < 3; ++step) {
      anomaly -= (anomaly - e[k] * std::sin(anomaly) - mean) / (1 - e[k] * std::cos(anomaly));
    }
    double sin_e = std::sin(anomaly), cos_e = std::cos(anomaly), shrink = 1 - e[k] * cos_e;
    double axis_ratio = std::sqrt(1 - e[k] * e[k]), anomaly_rate = motion[k] / shrink;
    double latitude = std::atan2(axis_ratio * sin_e, cos_e - e[k]) + perigee[k];
    double latitude_rate = anomaly_rate * axis_ratio / shrink;

    double sin_2 = std::sin(2 * latitude), cos_2 = std::cos(2 * latitude);
    auto wave = [&](double of_sin, double of_cos) { return of_sin * sin_2 + of_cos * cos_2; };
    auto wave_rate = [&](double of_sin, double of_cos) {
      return 2 * latitude_rate * (of_sin * cos_2 - of_cos * sin_2);
    };
    Orbit orbit;
    orbit.position_m[0] = a[k] * shrink + wave(crs[k], crc[k]);
    orbit.velocity_mps[0] = a[k] * e[k] * sin_e * anomaly_rate + wave_rate(crs[k], crc[k]);
    orbit.turn(0, 1, latitude + wave(cus[k], cuc[k]), latitude_rate + wave_rate(cus[k], cuc[k]));
    orbit.turn(1, 2, i0[k] + i_dot[k] * age_s + wave(cis[k], cic[k]),
               i_dot[k] + wave_rate(cis[k], cic[k]));
    orbit.turn(0, 1, node[k] + node_rate[k] * age_s, node_rate[k]);
    if (tilt[k] != 0) {
      orbit.turn(1, 2, -tilt[k], 0);
      orbit.turn(0, 1, -spin[k] * age_s, -spin[k]);
    }
    orbit.relativity_s = relativity_s[k] * sin_e;
    orbit.relativity_s_per_s = relativity_s[k] * cos_e * anomaly_rate;
    return orbit;
  }
};

struct SatelliteStates {
  Floats position_m, velocity_mps, clock_s, drift_s_per_s;
  FIELDS(position_m, velocity_mps, clock_s, drift_s_per_s)
};

// A set of ephemerides: first the Keplerian ones, and then GLONASS's.
struct Ephemerides {
  Floats toe_s, toc_s, af0, af1, af2;
  KeplerElements kepler;
  Floats glonass_m, glonass_mps;  // (n, terms, 3) polynomials in the age, by rising power
  FIELDS(toe_s, toc_s, af0, af1, af2, kepler, glonass_m, glonass_mps)

  SatelliteStates states(Ints index, Floats time_s, Floats flight_s) const {
    Index n = index.size(), keplers = kepler.a.size();
    SatelliteStates found{Floats::zeros({n, 3}), Floats::zeros({n, 3}), {}, {}};
    allocate(n, found.clock_s, found.drift_s_per_s);
    for (Index i = 0; i < n; ++i) {
      Index k = index[i];
      double clock_age_s = (time_s[i] - toc_s[k]) - flight_s[i];
      double ahead_s = af0[k] + clock_age_s * (af1[k] + clock_age_s * af2[k]);
      double age_s = (time_s[i] - toe_s[k]) - flight_s[i] - ahead_s;
      Orbit orbit = k < keplers ? kepler.at(k, age_s) : glonass(k - keplers, age_s);
      std::copy_n(orbit.position_m.begin(), 3, found.position_m.row(i, 3));
      std::copy_n(orbit.velocity_mps.begin(), 3, found.velocity_mps.row(i, 3));
      found.clock_s[i] = ahead_s + orbit.relativity_s;
      found.drift_s_per_s[i] = af1[k] + 2 * af2[k] * clock_age_s + orbit.relativity_s_per_s;
    }
    return found;
  }

  // Its broadcast clock includes relativity.
  Orbit glonass(Index k, double age_s) const {
    Orbit orbit;
    for (Index term = glonass_m.width() - 3; term >= 0; term -= 3) {
      for (int axis = 0; axis < 3; ++axis) {
        orbit.position_m[axis] = orbit.position_m[axis] * age_s + glonass_m(k, term + axis);
        orbit.velocity_mps[axis] = orbit.velocity_mps[axis] * age_s + glonass_mps(k, term + axis);
      }
    }
    return orbit;
  }
};

inline SatelliteStates satellite_states(const Ephemerides& ephemerides, Ints index, Floats time_s,
                                        Floats flight_s) {
  return ephemerides.states(index, time_s, flight_s);
}

// The spans in which one ephemeris is the best, by `timeline_key` of gnss/validity.py.
struct Timetable {
  Ints starts, ends, choices;
  Index end_of_time_s;
  FIELDS(starts, ends, choices, end_of_time_s)
};

// Returns the index of each satellite's current ephemeris, or -1.
inline Ints current_ephemerides(const Timetable& table, Ints satellite, Floats time_s) {
  auto found = Ints::zeros({satellite.size()});
  for (Index i = 0; i < found.size(); ++i) {
    found[i] = -1;
    bool is_satellite = satellite[i] > 0 && satellite[i] < SYSTEMS * SATELLITES_PER_SYSTEM;
    if (!is_satellite || !(std::abs(time_s[i]) < table.end_of_time_s)) continue;
    Index key = satellite[i] * 2 * table.end_of_time_s + Index(time_s[i]);
    Index slot = table.starts.place_of(key + 1) - 1;
    if (slot >= 0 && key <= table.ends[slot]) found[i] = table.choices[slot];
  }
  return found;
}
