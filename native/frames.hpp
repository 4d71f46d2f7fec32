// Vectors, and WGS 84 coordinates.
#pragma once

#include "array.hpp"

// These are in the layer `gnss` too, with their sources.
constexpr double SPEED_OF_LIGHT_MPS = 299792458.0;
constexpr double EARTH_ROTATION_RAD_PER_S = 7.2921151467e-5;
constexpr double EARTH_RADIUS_M = 6378137.0;
constexpr double EARTH_FLATTENING = 1 / 298.257223563;
constexpr double L1_HZ = 1575.42e6;
constexpr double SECONDS_PER_DAY = 86400.0;
constexpr int SYSTEMS = 5, SATELLITES_PER_SYSTEM = 100, BANDS = 10;

// The nearest step that a receiver may give its clock on purpose.
inline double whole_milliseconds_m(double jump_m) {
  constexpr double MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000;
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

  Vector operator[](int axis) const { return axis == 0 ? east : axis == 1 ? north : up; }
};

inline Floats ecef_to_geodetic(Floats ecef) {
  auto places = Floats::zeros({ecef.rows(), 3});
  for (Index i = 0; i < ecef.rows(); ++i) {
    Place place = Place::of(Vector::at(ecef.row(i, 3)));
    Vector{place.latitude, place.longitude, place.height_m}.store(places.row(i, 3));
  }
  return places;
}

inline Floats enu_rotations(Floats places) {
  auto rotations = Floats::zeros({places.rows(), 3, 3});
  for (Index i = 0; i < places.rows(); ++i) {
    Axes axes = Axes::at(places(i, 0), places(i, 1));
    double* rotation = rotations.row(i, 9);
    axes.east.store(rotation), axes.north.store(rotation + 3), axes.up.store(rotation + 6);
  }
  return rotations;
}

// Returns the three states in these columns along the local axes, and their covariance.
inline py::tuple in_local_axes(Floats position_m, Floats states, Floats covariances, Ints columns) {
  Index n = position_m.rows(), size = states.width();
  auto local = Floats::zeros({n, 3}), covariance = Floats::zeros({n, 3, 3});
  for (Index k = 0; k < n; ++k) {
    Axes axes = Axes::at(Vector::at(position_m.row(k, 3)));
    auto chosen = [&](const Floats& from, Index first) {
      return Vector{from(k, first + columns[0]), from(k, first + columns[1]),
                    from(k, first + columns[2])};
    };
    for (int a = 0; a < 3; ++a) {
      local(k, a) = axes[a].dot(chosen(states, 0));
      auto along = [&](int row) { return axes[a].dot(chosen(covariances, columns[row] * size)); };
      Vector turned{along(0), along(1), along(2)};
      for (int b = 0; b < 3; ++b) covariance(k, 3 * a + b) = axes[b].dot(turned);
    }
  }
  return py::make_tuple(local, covariance);
}
