// The rows of estimation/measurements/motion.py.
#pragma once

#include "frames.hpp"
#include "rows.hpp"

// The rows of one step, each expected to be zero. Those in threes are east, north and up.
enum MotionRow {
  TRAVEL = 0,  // the displacement, less what the mean velocity gives
  ACCELERATION = 3,
  CLIMB = 6,
  STILL = 7,  // the velocity
  MOTION_ROWS = 10
};

// Returns each step's Jacobian, by the position and velocity before it and after it, and the rows'
// precisions. An unused row has none.
inline py::tuple motion_rows(Floats step_s, Floats position_m, Floats velocity_mps,
                             const std::string& platform, py::handle tuning) {
  constexpr double LEAST_TRAVEL_SD_M = 1e-3;  // keeps the equations well conditioned at high rates
  bool is_static = platform == "static", on_ground = platform == "ground";
  auto usual_walks = numbers<3>(tuning, on_ground ? "ground_walk_mps" : "aerial_walk_mps");
  double static_walk = number(tuning, "static_walk_mps");
  // In an update, no later epoch can show yet that a steady velocity was wrong.
  double newest = step_s.size() == 1 ? number(tuning, "newest_walk") : 1;
  double setting_off_mps = number(tuning, "setting_off_mps");
  double setting_off_walk = number(tuning, "setting_off_walk_mps");
  double climb_sd_mps = number(tuning, "climb_sd_mps"), slope_sd = number(tuning, "slope_sd");

  auto jacobian = Floats::zeros({step_s.size(), MOTION_ROWS, 12});
  auto precision = Floats::zeros({step_s.size(), MOTION_ROWS});
  for (Index k = 0; k < step_s.size(); ++k) {
    Axes axes = Axes::at(Vector::at(position_m.row(k + 1, 3)));
    double seconds = step_s[k], speed_mps = Vector::at(velocity_mps.row(k + 1, 3)).length();
    double* rows = jacobian.row(k, MOTION_ROWS * 12);
    auto write = [&](int row, Vector along, std::array<double, 4> factors) {
      for (int at = 0; at < 4; ++at) (along * factors[at]).store(rows + 12 * row + 3 * at);
    };
    for (int axis = 0; axis < 3; ++axis) {
      write(TRAVEL + axis, axes[axis], {-1, -seconds / 2, 1, -seconds / 2});
      write(ACCELERATION + axis, axes[axis], {0, -1, 0, 1});
      write(STILL + axis, axes[axis], {0, 0, 0, 1});
      double walk = is_static ? static_walk : usual_walks[axis];
      if (on_ground && axis < 2) {
        walk = walk * newest + setting_off_walk * std::max(1 - speed_mps / setting_off_mps, 0.0);
      }
      double travel = is_static ? 0 : square(walk) * (seconds * seconds * seconds / 12);
      precision(k, TRAVEL + axis) = 1 / (travel + square(LEAST_TRAVEL_SD_M));
      precision(k, ACCELERATION + axis) = 1 / (square(walk) * seconds);
      if (is_static) precision(k, STILL + axis) = 1 / square(static_walk);
    }
    write(CLIMB, axes.up, {0, 0, 0, 1});
    double climb_mps = climb_sd_mps + slope_sd * speed_mps;
    if (on_ground) precision(k, CLIMB) = std::min(seconds, 1.0) / square(climb_mps);
  }
  return py::make_tuple(jacobian, precision);
}

// Returns how hard each step's velocity is pulled to zero, given by how much each signal's rate
// differs from that at a standing antenna, or NaN.
inline Floats standstill_pulls(py::handle span, Floats off_mps) {
  py::object tuning = field(span, "tuning");
  auto epoch = Ints::of(field(span, "signals"), "epoch");
  auto step_s = Floats::of(span, "step_s"), thermal_scale = Floats::of(span, "thermal_scale");
  auto has_carrier = Bools::of(span, "has_carrier");
  double sd_mps = number(tuning, "doppler_sd_mps"), sds = number(tuning, "still_doppler_sds");
  double floor_mps = number(tuning, "still_doppler_floor_mps");
  double pull = number(tuning, "standstill_pull"), power = number(tuning, "still_power");
  std::vector<double> fits(has_carrier.size()), count(has_carrier.size());
  for (Index i = 0; i < epoch.size(); ++i) {
    if (!std::isfinite(off_mps[i])) continue;
    double variance = square(sd_mps * thermal_scale[i]) + square(floor_mps);
    fits.at(epoch[i]) += 1 / (1 + square(off_mps[i] / sds) / variance), ++count[epoch[i]];
  }
  auto pulls = Floats::zeros({step_s.size()});
  for (Index k = 0; k < pulls.size(); ++k) {
    double agreement = std::pow(fits.at(k + 1) / std::max(count[k + 1], 1.0), power);
    if (has_carrier[k + 1]) pulls[k] = pull * std::min(step_s[k], 1.0) * agreement;
  }
  return pulls;
}

// Returns the rows' precisions at these errors. `pulls` may be None.
inline Floats motion_weights(Floats precision, Floats pulls, py::handle tuning, Floats errors) {
  double standstill_mps = number(tuning, "standstill_mps");
  double moving_mps = number(tuning, "moving_mps");
  Floats weights = student(precision, number(tuning, "jolt_dof"), errors);
  for (Index k = 0; k < weights.rows(); ++k) {
    Vector velocity_mps = Vector::at(errors.row(k, MOTION_ROWS) + STILL);
    double speed2 = velocity_mps.dot(velocity_mps);
    double fading = (square(standstill_mps) + speed2) * (1 + speed2 / square(moving_mps));
    for (Index row = STILL; row < MOTION_ROWS; ++row) {
      weights(k, row) = pulls ? pulls[k] / fading : precision(k, row);
    }
  }
  return weights;
}
