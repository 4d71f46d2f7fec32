// The rows of estimation/measurements/odometry.py.
#pragma once

#include "steps.hpp"

// Returns for consecutive epochs their rows among the verdicts, and which are sound and aligned:
// see `verdicts` in estimation/odometry/log.py.
inline py::tuple verdict_rows(py::handle verdicts, Floats time_s, double hindsight_s) {
  auto judged_s = Floats::of(verdicts, "time_s");
  auto was_sound = Bools::of(verdicts, "sound"), was_aligned = Bools::of(verdicts, "aligned");
  Index n = time_s.size(), count = judged_s.size();
  auto rows = Ints::zeros({n});
  auto sound = Bools::zeros({n}), aligned = Bools::zeros({n});
  const double* all = &judged_s[0];
  for (Index k = 0; k < n; ++k) {
    rows[k] = std::min<Index>(std::lower_bound(all, all + count, time_s[k]) - all, count - 1);
    sound[k] = judged_s[rows[k]] == time_s[k];
    Index row = k ? std::min(rows[k - 1] + 1, rows[k]) : rows[k];
    for (; row < count && judged_s[row] <= time_s[k] + hindsight_s; ++row) {
      sound[k] = sound[k] && was_sound[row];
    }
    aligned[k] = sound[k] && was_aligned[rows[k]];
  }
  return py::make_tuple(rows, sound, aligned);
}

// Returns how far the rotation must jump at each step to meet the judge's, if that is far.
inline Floats astray_rad(py::handle verdicts, Floats rotation_rad, py::handle tuning) {
  auto judged_rad = Floats::of(verdicts, "rotation_rad");
  auto sd_rad = Floats::of(verdicts, "rotation_sd_rad");
  auto aligned = Bools::of(verdicts, "aligned");
  double sds = number(tuning, "astray_sds"), least_rad = radians(number(tuning, "aligned_deg"));
  auto jump_rad = Floats::zeros({rotation_rad.size() - 1});
  for (Index k = 0; k < jump_rad.size(); ++k) {
    double apart_rad = judged_rad[k + 1] - rotation_rad[k];
    bool is_far = std::abs(apart_rad) > std::max(sds * sd_rad[k + 1], least_rad);
    if (aligned[k + 1] && is_far) jump_rad[k] = apart_rad;
  }
  return jump_rad;
}

// The rotation changes by the odometry's false turning, and by those jumps. Returns the Jacobian by
// the previous rotation, this one and both yaw biases, and the precisions.
inline py::tuple rotation_rows(py::handle steps, Bools sound, Floats jump_rad, Floats step_s,
                               py::handle tuning) {
  auto variance = Floats::of(steps, "turn_variance"), forward_m = Floats::of(steps, "forward_m");
  double slip_walk_rad = radians(number(tuning, "slip_walk_deg"));
  auto jacobian = Floats::zeros({sound.size(), 4}), precision = Floats::zeros({sound.size(), 1});
  for (Index k = 0; k < sound.size(); ++k) {
    jacobian(k, 0) = -1, jacobian(k, 1) = 1;
    if (sound[k]) jacobian(k, 2) = step_s[k], jacobian(k, 3) = forward_m[k];
    double slipped = sound[k] ? 0 : square(slip_walk_rad) * step_s[k];
    precision[k] = 1 / (variance[k] + square(jump_rad[k]) + slipped);
  }
  return py::make_tuple(jacobian, precision);
}

// Four rows for each step in `use`: its mean velocity along and across the travel, and then its
// final one. The columns are the previous position, this position and velocity, and STEP_STATES.
// Returns their epochs, observations and Jacobian, and their `sigma`, `conditions` and `share`.
inline py::tuple step_rows(py::handle steps, Ints use, Bools aligned, Floats step_s,
                           Floats position_m, Floats calibration, double unaligned_sds) {
  constexpr Index OWN = 9, COLUMNS = OWN + STEP_STATES;
  Planars ends[] = {Planars::of(steps, "moved_m"), Planars::of(steps, "velocity_mps")};
  Planars slopes[] = {Planars::of(steps, "moved_by"), Planars::of(steps, "velocity_by")};
  Floats variances[] = {Floats::of(steps, "moved_variance"),
                        Floats::of(steps, "velocity_variance")};
  Index n = 4 * use.size();
  auto observed = Floats::zeros({n}), sigma = Floats::zeros({n, 1});
  auto jacobian = Floats::zeros({n, COLUMNS}), share = Floats::zeros({n});
  auto conditions = Array<float>::zeros({n, 2});
  auto epoch = Ints::zeros({n});
  Axes axes{};
  for (Index row = 0; row < n; ++row) {
    Index step = use[row / 4], is_final = row / 2 % 2, is_across = row % 2;
    double per = is_final ? 1 : 1 / step_s[step], *line = jacobian.row(row, COLUMNS);
    Planar predicted = ends[is_final][step] * per;
    Planar towards = turned_by(std::arg(predicted)) * (is_across ? Planar(0, 1) : 1);
    auto part = [&](Planar of) { return (of * std::conj(towards)).real(); };

    if (row % 4 == 0) axes = Axes::at(Vector::at(position_m.row(step + 1, 3)));
    Vector axis = (axes.east * towards.real() + axes.north * towards.imag()) * per;
    axis.store(line + (is_final ? 6 : 3));
    if (!is_final) (axis * -1).store(line);

    double variance = variances[is_final](step, is_across) * square(per);
    if (aligned[step]) {
      observed[row] = part(predicted);
      for (Index k = 0; k < STEP_STATES; ++k) {
        line[OWN + k] = -part(slopes[is_final](step, k)) * per;
        observed[row] += line[OWN + k] * (k ? calibration(step + 1, k - 1) : calibration(step, 0));
      }
    } else {  // any direction may be the right one, so it tells only when we stand
      variance += std::norm(unaligned_sds * predicted);
    }
    epoch[row] = step + 1, sigma[row] = std::sqrt(variance);
    conditions(row, 0) = is_across, conditions(row, 1) = is_final;
    // However many final velocities a second holds, they count as one.
    share[row] = is_final ? std::min(step_s[step], 1.0) : 1;
  }
  return py::make_tuple(epoch, observed, jacobian, sigma, conditions, share);
}
