// Vectors, and WGS 84 coordinates.
#pragma once

#include "array.hpp"
#include "constants.hpp"

// The nearest step that a receiver may give its clock on purpose.
inline double whole_milliseconds_m(double jump_m) {
  return MILLISECOND_M * std::rint(jump_m / MILLISECOND_M);
}

struct Vector {
  double x, y, z;

  static Vector at(const double* xyz) { return {xyz[0], xyz[1], xyz[2]}; }
  void store(double* xyz) const { xyz[0] = x, xyz[1] = y, xyz[2] = z; }

  Vector operator+(Vector b) const { return {x + b.x, y + b.y, z + b.z}; }
  Vector operator-(Vector b) const { return {x - b.x, y - b.y, z - b.z}; }
  Vector operator*(double factor) const { return {x * factor, y * factor, z * factor}; }
  double dot(Vector b) const { return x * b.x + y * b.y + z * b.z; }
  Vector cross(Vector b) const {
    return {y * b.z - z * b.y, z * b.x - x * b.z, x * b.y - y * b.x};
  }
  double length() const { return std::sqrt(dot(*this)); }
  Vector unit() const { return *this * (1 / length()); }
};

// What the Earth's rotation during the flight adds to a range; or, given a velocity, to its rate.
inline double sagnac(Vector satellite, Vector receiver_m) {
  return EARTH_ROTATION_RAD_PER_S / SPEED_OF_LIGHT_MPS *
         (satellite.x * receiver_m.y - satellite.y * receiver_m.x);
}

// Latitude and longitude in radians, and the height above the ellipsoid.
struct Place {
  double latitude, longitude, height_m;

  // By Bowring's method. Two steps are exact to rounding from below the ground to beyond the
  // satellites, and the result is finite at the Earth's centre too.
  static Place of(Vector ecef) {
    constexpr double E2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING), RATIO = 1 - EARTH_FLATTENING;
    double from_axis = std::hypot(ecef.x, ecef.y), north = 0, out = 0;
    double reduced = std::atan2(ecef.z, RATIO * from_axis);
    for (int step = 0; step < 2; ++step) {
      double sin = std::sin(reduced), cos = std::cos(reduced);
      north = ecef.z + E2 * EARTH_RADIUS_M / RATIO * sin * sin * sin;
      out = std::abs(from_axis - E2 * EARTH_RADIUS_M * cos * cos * cos);
      reduced = std::atan2(RATIO * north, out);
    }
    double latitude = std::atan2(north, out), sin = std::sin(latitude);
    double height_m = from_axis * std::cos(latitude) + ecef.z * sin -
                      EARTH_RADIUS_M * std::sqrt(1 - E2 * sin * sin);
    return {latitude, std::atan2(ecef.y, ecef.x), height_m};
  }
};

// The local axes, in ECEF.
struct Axes {
  Vector east, north, up;

  static Axes at(double latitude, double longitude) {
    double sin_lat = std::sin(latitude), cos_lat = std::cos(latitude);
    double sin_lon = std::sin(longitude), cos_lon = std::cos(longitude);
    return {{-sin_lon, cos_lon, 0},
            {-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat},
            {cos_lat * cos_lon, cos_lat * sin_lon, sin_lat}};
  }

  static Axes at(Vector ecef) {
    Place place = Place::of(ecef);
    return at(place.latitude, place.longitude);
  }

  void store(double* matrix) const {
    east.store(matrix), north.store(matrix + 3), up.store(matrix + 6);
  }
};

inline Floats ecef_to_geodetic(Floats ecef) {
  auto places = Floats::zeros({ecef.rows(), 3});
  for (Index i = 0; i < ecef.rows(); ++i) {
    Place place = Place::of(Vector::at(ecef.row(i, 3)));
    Vector{place.latitude, place.longitude, place.height_m}.store(places.row(i, 3));
  }
  return places;
}

inline Floats enu_rotations(Floats latitude_rad, Floats longitude_rad) {
  auto rotations = Floats::zeros({latitude_rad.size(), 3, 3});
  for (Index i = 0; i < rotations.rows(); ++i) {
    Axes::at(latitude_rad[i], longitude_rad[i]).store(rotations.row(i, 9));
  }
  return rotations;
}

inline Floats local_axes(Floats ecef) {
  auto rotations = Floats::zeros({ecef.rows(), 3, 3});
  for (Index i = 0; i < ecef.rows(); ++i) {
    Axes::at(Vector::at(ecef.row(i, 3))).store(rotations.row(i, 9));
  }
  return rotations;
}
