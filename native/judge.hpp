// The judge of the odometry: estimation/odometry/judge.py says why there is one.
#pragma once

#include <optional>

#include "ring.hpp"
#include "witness.hpp"

// A median over the recent time, which a slip of seconds cannot move. It begins at zero.
class RunningMedian {
 public:
  double value = 0;

  void count(double seen, double seconds, double memory_s, double prior_s) {
    for (double& each : seen_s_) each *= std::max(1 - seconds / memory_s, 0.0);
    int bin = std::clamp(std::nearbyint(seen / BIN) + MIDDLE, 0.0, 2.0 * MIDDLE);
    seen_s_.at(bin) += seconds;
    double left_s = std::accumulate(seen_s_.begin(), seen_s_.end(), prior_s) / 2;
    for (bin = 0; bin < 2 * MIDDLE; ++bin) {
      if ((left_s -= seen_s_[bin] + (bin == MIDDLE) * prior_s) <= 0) break;
    }
    value = (bin - MIDDLE) * BIN;
  }

 private:
  static constexpr int MIDDLE = 75;  // the bin of zero
  static constexpr double BIN = 0.02;
  std::array<double, 2 * MIDDLE + 1> seen_s_{};
};

// Takes epochs in their order.
class Judge {
 public:
  explicit Judge(py::object tuning) : tuning_(tuning), ring_(tuned("twist_deg")) {}

  // Returns the columns of `Verdicts` after the time, for the epochs that the span counts. `seen`
  // is the track at those, and `rate_mps` each signal's range rate or NaN.
  py::tuple judge(py::handle span, Floats rate_mps, py::handle seen) {
    auto time_s = Floats::of(span, "time_s"), turn_radps = Floats::of(seen, "yaw_rate_radps");
    auto velocity_mps = Planars::of(seen, "velocity_mps");
    auto acceleration_mps2 = Planars::of(seen, "acceleration_mps2");
    auto valid = Bools::of(seen, "valid");
    Witness witness(span, rate_mps);
    Index n = valid.size(), first = time_s.size() - n;
    auto sound = Bools::zeros({n}), aligned = Bools::zeros({n});
    auto rotation_rad = Floats::zeros({n}), sd_rad = Floats::zeros({n});
    auto onset_s = Floats::zeros({n});
    for (Index k = 0; k < n; ++k) {
      double along_mps2 = (acceleration_mps2[k] * turned_by(-std::arg(velocity_mps[k]))).real();
      Moment now{time_s[first + k], valid[k] ? std::abs(velocity_mps[k]) : 0, along_mps2};
      Moment last = last_.value_or(Moment{now.time_s - 1, now.speed_mps, 0});
      double step_s = now.time_s - last.time_s;
      last_ = now;
      if (valid[k]) {
        bool lurch = lurches(last, now);
        if (lurch) lurched_s_ = last.time_s;
        double odds = lurch ? tuned("lurch_slip_odds") : 0;
        double drift_radps = drift(step_s, now.speed_mps, turn_radps[k]);
        predict(step_s, now.speed_mps, std::abs(turn_radps[k] + drift_radps), odds, odds);
        double slack_mps = this->slack_mps(now.speed_mps, std::abs(acceleration_mps2[k]));
        Planar ours_mps = velocity_mps[k] * turned_by(drifted_rad_);
        hear(witness.at(first + k, slack_mps), ours_mps, std::min(step_s, 1.0));
      } else {  // whatever comes after a gap is as likely sound as not
        predict(step_s, 0, 0, 1, 0);
        ring_.slip(0, 0.5);
        against_ = 0, lurched_s_ = NEVER, bearing_.reset();
      }
      std::optional<double> sd = verdict(valid[k], step_s, now.speed_mps);
      sound[k] = sd.has_value(), aligned[k] = sound[k] && aligned_;
      rotation_rad[k] = rotation_rad_ + drifted_rad_, sd_rad[k] = sd.value_or(PI);
      onset_s[k] = onset(now.time_s);
      if (now.speed_mps > tuned("course_mps") && sd_rad[k] < radians(tuned("gyro_precision_deg"))) {
        learn_drift({running_s_, rotation_rad[k]});
      }
    }
    return py::make_tuple(sound, aligned, rotation_rad, sd_rad, onset_s);
  }

 private:
  static constexpr double NEVER = -std::numeric_limits<double>::infinity();
  struct Moment {
    double time_s, speed_mps, rate_mps2;
  };

  struct Bearing {
    double running_s, rotation_rad;
  };

  double tuned(const char* name) const { return number(tuning_, name); }

  // A slip begins and ends with a change of speed that no vehicle makes.
  bool lurches(Moment last, Moment now) const {
    double step_s = now.time_s - last.time_s, seconds = std::max(step_s, 0.5);
    double change_mps = now.speed_mps - last.speed_mps;
    double sudden_mps = change_mps - step_s * (last.rate_mps2 + now.rate_mps2) / 2;
    return std::abs(change_mps) > tuned("hardest_mps2") * seconds ||
           std::min(std::abs(sudden_mps), std::abs(change_mps)) > tuned("sudden_mps") * seconds;
  }

  // How far a sound odometry's velocity may be off.
  double slack_mps(double speed_mps, double acceleration_mps2) const {
    return tuned("witness_slack_mps") + tuned("witness_slack") * speed_mps +
           tuned("witness_slack_s") * std::min(acceleration_mps2, tuned("hardest_mps2"));
  }

  void predict(double step_s, double speed_mps, double turn_radps, double onset, double end) {
    double ending = -std::expm1(-step_s / tuned("slip_lasts_s"));
    ring_.twist(ending, std::min(step_s * square(turn_radps) * tuned("twist_odds"), 1.0));
    auto [per_second, per_metre] = numbers<2>(tuning_, "judge_walk_deg");
    double bias_degps = std::min(turn_radps * 180 / PI, tuned("largest_bias_degps"));
    ring_.walk(step_s * (square(per_second) + square(per_metre) * speed_mps +
                         tuned("judge_bias_deg") * bias_degps));
    onset = std::max(onset, -std::expm1(-step_s / tuned("slip_every_s")));
    ring_.slip(onset, std::max(end, ending));
  }

  void hear(const std::vector<Testimony>& all, Planar velocity_mps, double seconds) {
    FreeFit free = free_fit(all, tuned("witness_speed_sd_mps"));
    Ring::Values log_ratio;
    double believed = tuned("witness_share"), scale = std::exp(log_scale_.value);
    for (int k = 0; k < Ring::HEADINGS; ++k) {
      double fit = velocity_fit(all, scale * velocity_mps * ring_.direction(k));
      log_ratio[k] = believed * (fit - free.log_likelihood);
    }
    double gain = ring_.correct(log_ratio, seconds, tuned("most_evidence"));
    against_ = std::max(against_ + gain, 0.0);  // Page's cumulative sum
    double ours_mps = std::abs(velocity_mps), theirs_mps = std::abs(free.velocity_mps);
    if (free.variance < square(tuned("ratio_precision") * std::min(ours_mps, theirs_mps))) {
      double ratio = std::log(theirs_mps / ours_mps);
      log_scale_.count(ratio, seconds, tuned("ratio_memory_s"), tuned("ratio_prior_s"));
    }
  }

  // Lets the rotation drift for a step, and returns the rate. Unequal wheels turn it too, but not
  // while they stand, and then the odometry's yaw stands as well.
  double drift(double step_s, double speed_mps, double turn_radps) {
    constexpr double UNTURNING_RADPS = 1e-4;
    if (speed_mps < tuned("standstill_mps") && std::abs(turn_radps) < UNTURNING_RADPS) return 0;
    double rate_radps = radians(drift_degps_.value);
    drifted_rad_ += rate_radps * step_s, running_s_ += step_s;
    return rate_radps;
  }

  // A gyro's bias turns the rotation steadily, also during a stop, when no satellite can show it.
  // Unless it is learned, every start after a long stop looks like a twist.
  void learn_drift(Bearing now) {
    if (bearing_) {
      double seconds = now.running_s - bearing_->running_s;
      if (seconds < tuned("gyro_step_s")) return;
      double rate_degps = (now.rotation_rad - bearing_->rotation_rad) * 180 / PI / seconds;
      drift_degps_.count(rate_degps, seconds, tuned("gyro_memory_s"), tuned("gyro_prior_s"));
    }
    bearing_ = now;
  }

  // Follows the rotation, and returns its standard deviation if the odometry is sound.
  std::optional<double> verdict(bool valid, double step_s, double speed_mps) {
    if (!valid || ring_.sound() < (interrupted_ ? tuned("regained_odds") : 0.5)) {
      interrupted_ = true;
      return {};
    }
    double aligned_deg = tuned("aligned_deg");
    Ring::Peak peak = ring_.peak(2 * aligned_deg);
    bool certain = peak.share > tuned("aligned_odds") && peak.sd_deg < aligned_deg / 2;
    // The satellites have turned the heading faster than a bias could.
    double steady = ring_.sound_near(steady_rad_, tuned("twisted_deg")) / ring_.sound();
    bool twisted = aligned_ && speed_mps > tuned("course_mps") && steady < tuned("twisted_odds");
    if (certain) {
      rotation_rad_ += std::remainder(peak.heading_rad - rotation_rad_, 2 * PI);
      double share = twisted || !aligned_ ? 1 : std::min(step_s / tuned("steady_s"), 1.0);
      steady_rad_ += share * (rotation_rad_ - steady_rad_);
    }
    // Once found, the graph keeps the heading. Only a slip or a gap can take it away.
    aligned_ = certain || (aligned_ && !interrupted_), interrupted_ = false;
    if (twisted) return {};
    return certain ? radians(peak.sd_deg) : PI;
  }

  // When the evidence turned against the odometry, or a recent lurch before that.
  double onset(double now_s) {
    if (against_ == 0) agreed_s_ = now_s;
    double earliest_s = now_s - tuned("longest_doubt_s");
    return std::max(std::min(agreed_s_, lurched_s_ > earliest_s ? lurched_s_ : now_s), earliest_s);
  }

  py::object tuning_;
  Ring ring_;
  RunningMedian log_scale_;         // of the satellites' speed over the odometry's
  RunningMedian drift_degps_;       // of the rotation
  double drifted_rad_ = 0;          // its sum, which the ring and the rotations below leave out
  double running_s_ = 0;            // the time for which it could drift
  std::optional<Bearing> bearing_;  // the last precise rotation that counted for it
  std::optional<Moment> last_;
  bool aligned_ = false, interrupted_ = false;
  double rotation_rad_ = 0, steady_rad_ = 0;  // the latter follows the former slowly
  double against_ = 0;                        // the log odds that a slip has gained since
  double agreed_s_ = NEVER, lurched_s_ = NEVER;
};
