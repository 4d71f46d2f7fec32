// How each signal looks from the receiver's place: the columns of `Sight` in gnss/ranges.py.
#pragma once

#include <optional>

#include "attitude.hpp"
#include "ionosphere.hpp"
#include "troposphere.hpp"

// All that the signals of one epoch share.
struct Viewpoint {
  Viewpoint(Index epoch, double time_s, Vector position_m)
      : epoch(epoch),
        position_m(position_m),
        sun(sun_direction(time_s)),
        place(Place::of(position_m)),
        axes(Axes::at(place.latitude, place.longitude)),
        troposphere(time_s, place) {}

  Index epoch;
  Vector position_m, sun;
  Place place;
  Axes axes;
  Troposphere troposphere;
};

inline py::tuple sight(py::handle ranges, Bools geostationary, Floats receiver_m,
                       py::handle record) {
  constexpr double LOWEST_RAY = radians(2);  // the atmosphere's models fail nearer to the horizon
  auto epoch = Ints::of(ranges, "epoch");
  auto time_s = Floats::of(ranges, "time_s"), wavelength_m = Floats::of(ranges, "wavelength_m");
  auto positions = Floats::of(ranges, "position_m");
  auto velocities = Floats::of(ranges, "velocity_mps");
  Ionosphere ionosphere(record);

  Index n = epoch.size();
  auto column = [n] { return Floats::zeros({n}); };
  Floats directions = Floats::zeros({n, 3}), elevation = column(), azimuth = column();
  Floats range_m = column(), rate_mps = column(), troposphere_m = column(), wet_mapping = column();
  Floats ionosphere_m = column(), ionosphere_mapping = column(), windup_m = column();
  std::optional<Viewpoint> from;
  for (Index i = 0; i < n; ++i) {
    if (!from || from->epoch != epoch[i]) {
      from.emplace(epoch[i], time_s[i], Vector::at(receiver_m.row(epoch[i], 3)));
    }
    Vector position = Vector::at(positions.row(i, 3)), velocity = Vector::at(velocities.row(i, 3));
    double distance_m = (position - from->position_m).length();
    Vector direction = (position - from->position_m) * (1 / std::max(distance_m, 1.0));
    direction.store(directions.row(i, 3));
    range_m[i] = distance_m + sagnac(position, from->position_m);
    // While the range grows, the time of transmission advances more slowly than that of reception.
    double rate = direction.dot(velocity) + sagnac(velocity, from->position_m);
    rate_mps[i] = rate * (1 - rate / SPEED_OF_LIGHT_MPS);

    const Axes& axes = from->axes;
    elevation[i] = std::asin(std::clamp(axes.up.dot(direction), -1.0, 1.0));
    azimuth[i] = std::atan2(-axes.east.dot(direction), -axes.north.dot(direction)) + PI;
    double ray = std::max(elevation[i], LOWEST_RAY);
    auto neutral = from->troposphere.delay(std::sin(ray));
    troposphere_m[i] = neutral.slant_m, wet_mapping[i] = neutral.wet_mapping;
    auto ionised =
        ionosphere.delay(time_s[i], {from->place.latitude, from->place.longitude, ray, azimuth[i]});
    double dispersion = square(wavelength_m[i] * L1_HZ / SPEED_OF_LIGHT_MPS);
    ionosphere_m[i] = ionised.slant_m * dispersion;
    ionosphere_mapping[i] = ionised.obliquity * dispersion;
    Body body = Body::of(position, from->sun, geostationary[i]);
    windup_m[i] = windup_cycles(body, axes, direction) * wavelength_m[i];
  }
  return py::make_tuple(directions, elevation, azimuth, range_m, rate_mps, troposphere_m,
                        wet_mapping, ionosphere_m, ionosphere_mapping, windup_m);
}
