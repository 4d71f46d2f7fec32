// How each signal looks from the receiver's place.
#pragma once

#include "attitude.hpp"
#include "grouped.hpp"
#include "ionosphere.hpp"
#include "ranges.hpp"
#include "troposphere.hpp"

struct Line {
  Line(Vector satellite_m, Vector receiver_m) {
    double distance_m = (satellite_m - receiver_m).length();
    range_m = distance_m + sagnac(satellite_m, receiver_m);
    direction = (satellite_m - receiver_m) * (1 / std::max(distance_m, 1.0));
  }

  double range_m;
  Vector direction;
};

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

struct Sight {
  Floats direction, elevation_rad, azimuth_rad, range_m, rate_mps, troposphere_m, wet_mapping;
  Floats ionosphere_m, ionosphere_mapping, windup_m;
  FIELDS(direction, elevation_rad, azimuth_rad, range_m, rate_mps, troposphere_m, wet_mapping,
         ionosphere_m, ionosphere_mapping, windup_m)
};

inline Sight sight(const Ranges& ranges, Bools geostationary, Floats receiver_m,
                   const Ionosphere& ionosphere) {
  constexpr double LOWEST_RAY = radians(2);  // the atmosphere's models fail nearer to the horizon
  Index n = ranges.epoch.size();
  Sight seen;
  std::apply([&](auto&... each) { allocate(n, each...); }, seen.fields());
  seen.direction = Floats::zeros({n, 3});
  std::optional<Viewpoint> from;
  for (Index i = 0; i < n; ++i) {
    if (Index epoch = ranges.epoch[i]; !from || from->epoch != epoch) {
      from.emplace(epoch, ranges.time_s[i], Vector::at(receiver_m.row(epoch, 3)));
    }
    Vector position = Vector::at(ranges.position_m.row(i, 3));
    Vector velocity = Vector::at(ranges.velocity_mps.row(i, 3));
    auto [range_m, direction] = Line(position, from->position_m);
    seen.range_m[i] = range_m, direction.store(seen.direction.row(i, 3));
    // While the range grows, the time of transmission advances more slowly than that of reception.
    double rate = direction.dot(velocity) + sagnac(velocity, from->position_m);
    seen.rate_mps[i] = rate * (1 - rate / SPEED_OF_LIGHT_MPS);

    const Axes& axes = from->axes;
    seen.elevation_rad[i] = std::asin(std::clamp(axes.up.dot(direction), -1.0, 1.0));
    seen.azimuth_rad[i] = std::atan2(-axes.east.dot(direction), -axes.north.dot(direction)) + PI;
    double ray = std::max(seen.elevation_rad[i], LOWEST_RAY);
    auto neutral = from->troposphere.delay(std::sin(ray));
    seen.troposphere_m[i] = neutral.slant_m, seen.wet_mapping[i] = neutral.wet_mapping;
    auto ionised = ionosphere.delay(
        ranges.time_s[i], {from->place.latitude, from->place.longitude, ray, seen.azimuth_rad[i]});
    double dispersion = square(ranges.wavelength_m[i] * L1_HZ / SPEED_OF_LIGHT_MPS);
    seen.ionosphere_m[i] = ionised.slant_m * dispersion;
    seen.ionosphere_mapping[i] = ionised.obliquity * dispersion;
    Body body = Body::of(position, from->sun, geostationary[i]);
    seen.windup_m[i] = windup_cycles(body, axes, direction) * ranges.wavelength_m[i];
  }
  return seen;
}

struct Lines {
  Floats range_m, direction;
  FIELDS(range_m, direction)
};

// The geometry alone, from each row's epoch's position.
inline Lines lines_of_sight(Ints epoch, Floats satellite_m, Floats receiver_m) {
  Lines found{Floats::zeros({epoch.size()}), Floats::zeros({epoch.size(), 3})};
  for (Index i = 0; i < epoch.size(); ++i) {
    Line line(Vector::at(satellite_m.row(i, 3)), Vector::at(receiver_m.row(epoch[i], 3)));
    found.range_m[i] = line.range_m, line.direction.store(found.direction.row(i, 3));
  }
  return found;
}

// Returns the sine of each row's elevation, for a spherical Earth.
inline Floats elevation_sines(const Ranges& ranges, Floats receiver_m) {
  auto found = Floats::zeros({ranges.epoch.size()});
  for (Index i = 0; i < found.size(); ++i) {
    Vector receiver = Vector::at(receiver_m.row(ranges.epoch[i], 3));
    Line line(Vector::at(ranges.position_m.row(i, 3)), receiver);
    found[i] = line.direction.dot(receiver.unit());
  }
  return found;
}

// Returns the ascending sizes of one epoch's code residuals, with a clock for each system. The
// residual that sets each clock is left out, so three or fewer prove nothing of a solution.
inline std::vector<double> misfits_m(const Ranges& ranges, Floats receiver_m) {
  Vector receiver{receiver_m[0], receiver_m[1], receiver_m[2]};
  std::vector<std::pair<Index, double>> residuals;
  std::array<Sample, SYSTEMS> clocks;
  std::array<bool, SYSTEMS> seen{};
  for (Index i = 0; i < ranges.epoch.size(); ++i) {
    if (i && ranges.satellite[i] == ranges.satellite[i - 1]) continue;
    Index system = ranges.satellite[i] / SATELLITES_PER_SYSTEM;
    Line line(Vector::at(ranges.position_m.row(i, 3)), receiver);
    residuals.emplace_back(system, ranges.code_m[i] - line.range_m);
    clocks.at(system).add(residuals.back().second), seen[system] = true;
  }
  std::array<double, SYSTEMS> clock_m;
  for (int k = 0; k < SYSTEMS; ++k) clock_m[k] = clocks[k].median();
  std::vector<double> sizes_m;
  for (auto [system, off_m] : residuals) {
    sizes_m.push_back(std::fmin(std::abs(off_m - clock_m[system]), INFINITY));
  }
  std::sort(sizes_m.begin(), sizes_m.end());
  return {sizes_m.begin() + std::count(seen.begin(), seen.end(), true), sizes_m.end()};
}
