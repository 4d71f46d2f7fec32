// How the satellites are turned, and the carrier phase wind-up that follows.
#pragma once

#include "frames.hpp"

// The ECEF unit vector towards the Sun, good to 0.1 degrees: the Astronomical Almanac's
// low-precision Sun. The leap seconds since 2017 would each turn it by a harmless 0.004 degrees.
inline Vector sun_direction(double time_s) {
  constexpr double J2000_S = 7300.5 * SECONDS_PER_DAY + 18, TILT = radians(23.437);
  double days = (time_s - J2000_S) / SECONDS_PER_DAY;
  double anomaly = radians(357.528 + 0.9856003 * days);
  double longitude = radians(280.460 + 0.9856474 * days + 1.915 * std::sin(anomaly));
  double sidereal = radians(280.46061837 + 360.98564736629 * days);
  double along = std::sin(longitude), x = std::cos(longitude), y = std::cos(TILT) * along;
  double sin = std::sin(sidereal), cos = std::cos(sidereal);
  return {cos * x + sin * y, cos * y - sin * x, std::sin(TILT) * along};
}

// The nominal axes, as the IGS names them: y along the solar panels, and z to the Earth.
struct Body {
  Vector y, z;

  // Geostationary satellites keep y normal to the orbit. The others steer in yaw.
  static Body of(Vector position_m, Vector sun, bool geostationary) {
    Vector z = position_m.unit() * -1;
    return {geostationary ? Vector{0, 0, -1} : z.cross(sun).unit(), z};
  }
};

// The wind-up, within half a cycle, at a horizontal antenna that points north.
//
// It is the angle between the two antennas' effective dipoles (Wu et al. 1993). Each of those is an
// axis of its antenna, carried along the shortest turn from its boresight to the ray.
inline double windup_cycles(Body body, Axes ground, Vector direction) {
  // This gives the axis times a positive factor, which saves a division by zero.
  auto carried = [](Vector axis, Vector boresight, Vector ray) {
    return axis * (1 + boresight.dot(ray)) - (boresight + ray) * axis.dot(ray);
  };
  Vector sent = carried(body.y, body.z, direction * -1);
  Vector received = carried(ground.east, ground.up, direction);
  return std::atan2(direction.dot(received.cross(sent)), sent.dot(received)) / (2 * PI);
}

inline Floats sun_directions(Floats time_s) {
  auto suns = Floats::zeros({time_s.size(), 3});
  for (Index i = 0; i < time_s.size(); ++i) sun_direction(time_s[i]).store(suns.row(i, 3));
  return suns;
}

inline Floats from_body(Floats body_m, Floats position_m, Floats time_s, Bools geostationary) {
  auto ecef_m = Floats::zeros({time_s.size(), 3});
  for (Index i = 0; i < time_s.size(); ++i) {
    Vector offset = Vector::at(body_m.row(i, 3)), position = Vector::at(position_m.row(i, 3));
    auto [y, z] = Body::of(position, sun_direction(time_s[i]), geostationary[i]);
    (y.cross(z) * offset.x + y * offset.y + z * offset.z).store(ecef_m.row(i, 3));
  }
  return ecef_m;
}
