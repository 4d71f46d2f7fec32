// Fault detection and exclusion for the odometry: sensors/odometry/faults.py says why it is apart.
// Stricter numbers find a slip sooner, and raise more false alarms.
#pragma once

#include "range_rates.hpp"
#include "ring.hpp"

// What the graph has estimated of the odometry's calibration.
struct OdometryCalibration {
  double scale, scale_sd, delay_sd_s;
  double turn_scale, turn_scale_sd;                       // the true turn over its own
  double turning_radps, turning_radpm, turning_sd_radps;  // false turning, by second and by metre
  Planar lever_m;  // is added to the antenna's place in the body frame
  FIELDS(scale, scale_sd, delay_sd_s, turn_scale, turn_scale_sd, turning_radps, turning_radpm,
         turning_sd_radps, lever_m)
};

struct FaultVerdicts {
  Bools sound;     // the odometry is there, and the satellites do not contradict it
  Bools decisive;  // they can tell a right heading from a wrong one
  Bools confirms;  // (epochs, m) which of the proposed rotations they take for right
  Floats onset_s;  // when a slip that is found now would have begun
  Bools reversed;    // the robot moves against the odometry's velocity
  Floats stopped_s;  // when it would have changed its direction
  FIELDS(sound, decisive, confirms, onset_s, reversed, stopped_s)
};

// Takes epochs in their order.
class FaultTest {
 public:
  // `seen` is the track at these times, and `proposed_rad` (epochs, m) has rotations from its frame
  // to east and north.
  FaultVerdicts run(Floats time_s, const RangeRates& rates, const TrackSamples& seen,
                    const OdometryCalibration& known, Floats proposed_rad) {
    Index n = time_s.size();
    FaultVerdicts found;
    allocate(n, found.sound, found.decisive, found.onset_s, found.reversed, found.stopped_s);
    found.confirms = Bools::zeros({n, proposed_rad.width()});
    for (Index k = 0; k < n; ++k) {
      Planar facing = turned_by(seen.yaw_rad[k]), acceleration_mps2 = seen.acceleration_mps2[k];
      Planar velocity_mps =
          seen.velocity_mps[k] + Planar(0, seen.yaw_rate_radps[k]) * known.lever_m * facing;
      double along_mps2 = (acceleration_mps2 * turned_by(-std::arg(velocity_mps))).real();
      double speed_mps = seen.valid[k] ? std::abs(velocity_mps) : 0;
      Moment now{time_s[k], speed_mps, along_mps2, seen.yaw_rad[k]};
      Moment last = last_.value_or(Moment{now.time_s - 1, now.speed_mps, 0, now.yaw_rad});
      double step_s = now.time_s - last.time_s;
      last_ = now;
      drifted_rad_ += (known.turn_scale - 1) * (now.yaw_rad - last.yaw_rad);
      if (seen.valid[k]) {
        bool lurch = lurches(last, now);
        if (lurch) lurched_s_ = last.time_s;
        double forward_mps = (velocity_mps / facing).real();
        double false_radps = known.turning_radps + known.turning_radpm * forward_mps;
        double odds = lurch ? LURCH_ODDS : 0;
        if (now.yaw_rad == last.yaw_rad && now.speed_mps == 0) false_radps = 0;  // it rests
        drifted_rad_ -= false_radps * step_s;
        loosen(known, step_s, seen.yaw_rate_radps[k]);
        double turn_radps = std::abs(known.turn_scale * seen.yaw_rate_radps[k] - false_radps);
        predict(step_s, now.speed_mps, turn_radps, odds, odds);
        // In a turn, an antenna on the inside may move backwards.
        has_sign_ |= forward_mps < -MOVING_MPS * (1 + 2 * turn_radps);
        reverse(last, now);
        double slack_mps = SLACK_MPS + std::max(SLACK, SDS * known.scale_sd) * now.speed_mps +
                           std::max(SLACK_S, SDS * known.delay_sd_s) *
                               std::min(std::abs(acceleration_mps2), HARDEST_MPS2);
        correct(rates.at(k, slack_mps), known.scale * velocity_mps * turned_by(drifted_rad_),
                std::min(step_s, 1.0));
      } else {  // whatever comes after a gap is as likely sound as not
        predict(step_s, 0, 0, 1, 0);
        ring_.slip(0, 0.5);
        against_ = 0, lurched_s_ = NEVER;
      }
      found.onset_s[k] = onset(now.time_s);
      interrupted_ = !seen.valid[k] || ring_.sound() < (interrupted_ ? REGAINED_ODDS : 0.5);
      if (interrupted_) {
        steady_ = false;
        continue;
      }
      found.reversed[k] = ring_.reversed() > ring_.sound() / 2, found.stopped_s[k] = stopped_s_;
      (found.reversed[k] ? reversed_m_ : forwards_m_) += now.speed_mps * std::min(step_s, 1.0);
      Ring::Peak peak = ring_.peak(2 * TOLERANCE_DEG);
      found.decisive[k] = peak.share > DECISIVE_ODDS && peak.sd_deg < TOLERANCE_DEG / 2;
      found.sound[k] = !twisted(peak, found.decisive[k], step_s, now.speed_mps);
      for (Index j = 0; j < proposed_rad.width() && found.decisive[k]; ++j) {
        double off_rad =
            std::remainder(proposed_rad(k, j) - drifted_rad_ - peak.heading_rad, 2 * PI);
        found.confirms(k, j) =
            std::abs(off_rad) <= radians(std::max(TOLERANCE_SDS * peak.sd_deg, TOLERANCE_DEG));
      }
    }
    return found;
  }

  // How far the robot was found to move against the odometry's velocity.
  double reversed_m() const { return reversed_m_; }

 private:
  // A sound odometry's velocity may be off by its noise, by a share of its speed, and by its
  // acceleration over a short time; or by so many sds of the scale and of the delay.
  static constexpr double SLACK_MPS = 0.05, SLACK = 0.03, SDS = 2, SLACK_S = 0.2;
  static constexpr double BELIEVED = 0.6;       // share of an epoch's log likelihood
  static constexpr double MOST_EVIDENCE = 3.5;  // in log odds a second, against the odometry
  static constexpr double SLIP_EVERY_S = 1000, SLIP_LASTS_S = 40;
  static constexpr double TWIST_ODDS = 0.6;  // of a false turn in a second, at one radian a second
  static constexpr double TWIST_DEG = 30;    // the usual size of a false or missed turn
  // A faster change of speed, or one that the acceleration does not explain, starts or ends a slip
  // with these odds.
  static constexpr double HARDEST_MPS2 = 2.5, SUDDEN_MPS = 1.2, LURCH_ODDS = 0.3;
  static constexpr double REGAINED_ODDS = 0.9;  // to trust it again. Less returns in mid-slip.
  // In motion, a heading that leaves its mean of so many seconds by this much was twisted.
  static constexpr double MOVING_MPS = 0.5, STEADY_S = 10, TWISTED_DEG = 9, TWISTED_ODDS = 0.3;
  static constexpr double LONGEST_ONSET_S = 20;  // more loses more to a false alarm
  // The heading's random walk, per root second and metre. Each degree of a slow turn may be a
  // gyro's bias, and adds so many square degrees.
  static constexpr double WALK_DEG = 0.4, TRAVEL_WALK_DEG = 0.3, BIAS_DEG = 6, BIAS_DEGPS = 0.5;
  static constexpr double DECISIVE_ODDS = 0.95, TOLERANCE_DEG = 15, TOLERANCE_SDS = 4;
  static constexpr double REVERSING_M = 20;  // how far robots back up, which tells front from rear
  static constexpr double NEVER = -std::numeric_limits<double>::infinity();

  struct Moment {
    double time_s, speed_mps, rate_mps2, yaw_rad;
  };

  // A slip begins and ends with a change of speed that no vehicle makes.
  static bool lurches(Moment last, Moment now) {
    double step_s = now.time_s - last.time_s, seconds = std::max(step_s, 0.5);
    double change_mps = now.speed_mps - last.speed_mps;
    double sudden_mps = change_mps - step_s * (last.rate_mps2 + now.rate_mps2) / 2;
    return std::abs(change_mps) > HARDEST_MPS2 * seconds ||
           std::min(std::abs(sudden_mps), std::abs(change_mps)) > SUDDEN_MPS * seconds;
  }

  void predict(double step_s, double speed_mps, double turn_radps, double onset, double end) {
    double ending = -std::expm1(-step_s / SLIP_LASTS_S);
    ring_.twist(ending, std::min(step_s * square(turn_radps) * TWIST_ODDS, 1.0));
    ring_.walk(step_s * (square(WALK_DEG) + square(TRAVEL_WALK_DEG) * speed_mps +
                         BIAS_DEG * std::min(turn_radps * 180 / PI, BIAS_DEGPS)));
    ring_.slip(std::max(onset, -std::expm1(-step_s / SLIP_EVERY_S)), std::max(end, ending));
  }

  // A calibration that is still uncertain turns the heading steadily, for about `STEADY_S`.
  void loosen(const OdometryCalibration& known, double step_s, double turn_radps) {
    double sd_radps = std::hypot(known.turn_scale_sd * turn_radps, known.turning_sd_radps);
    double variance_deg2 = square(sd_radps * 180 / PI) * STEADY_S * step_s;
    ring_.walk(variance_deg2);
    loose_deg2_ = loose_deg2_ * std::exp(-step_s / STEADY_S) + variance_deg2;
  }

  // A speed that never was negative may lack its sign. The direction can change where the speed
  // can have passed through zero: as rarely as a slip begins, or as often as it was seen to.
  void reverse(Moment last, Moment now) {
    double step_s = now.time_s - last.time_s, seconds = std::min(step_s, 1.0);
    bool may_stop = last.speed_mps + now.speed_mps < HARDEST_MPS2 * std::max(step_s, 0.5);
    double odds = std::clamp(reversed_m_ / (forwards_m_ + REVERSING_M), 1 / SLIP_EVERY_S, 0.5);
    ring_.reverse(may_stop * !has_sign_ * odds * seconds, may_stop * seconds / 2,
                  std::exp(-now.speed_mps * seconds / REVERSING_M));
    slowest_mps_ += MOVING_MPS * step_s / STEADY_S;
    if (now.speed_mps <= slowest_mps_) slowest_mps_ = now.speed_mps, stopped_s_ = now.time_s;
  }

  void correct(const std::vector<RangeRate>& all, Planar velocity_mps, double seconds) {
    double any = any_velocity_fit(all);
    Ring::Values log_ratio;
    for (int k = 0; k < Ring::HEADINGS; ++k) {
      log_ratio[k] = BELIEVED * (velocity_fit(all, velocity_mps * ring_.direction(k)) - any);
    }
    // Page's cumulative sum.
    against_ = std::max(against_ + ring_.correct(log_ratio, seconds, MOST_EVIDENCE), 0.0);
  }

  // Whether the satellites have turned the heading faster than a bias could.
  bool twisted(Ring::Peak peak, bool decisive, double step_s, double speed_mps) {
    double within_deg = std::min(std::hypot(TWISTED_DEG, SDS * std::sqrt(loose_deg2_)), 180.0);
    bool turned = steady_ && speed_mps > MOVING_MPS &&
                  ring_.sound_near(steady_rad_, within_deg) < TWISTED_ODDS * ring_.sound();
    if (decisive) {
      double share = turned || !steady_ ? 1 : std::min(step_s / STEADY_S, 1.0);
      steady_rad_ += share * std::remainder(peak.heading_rad - steady_rad_, 2 * PI), steady_ = true;
    }
    return turned;
  }

  // When the evidence turned against the odometry, or a recent lurch before that.
  double onset(double now_s) {
    if (against_ == 0) agreed_s_ = now_s;
    double earliest_s = now_s - LONGEST_ONSET_S;
    return std::max(std::min(agreed_s_, lurched_s_ > earliest_s ? lurched_s_ : now_s), earliest_s);
  }

  Ring ring_{TWIST_DEG};
  double drifted_rad_ = 0;  // the false turning so far, which the ring's headings leave out
  std::optional<Moment> last_;
  bool interrupted_ = false, steady_ = false;
  double steady_rad_ = 0;  // follows the likeliest heading slowly
  double loose_deg2_ = 0;  // the variance by which the calibration may have turned it since
  double against_ = 0;     // the log odds that a slip has gained since
  double agreed_s_ = NEVER, lurched_s_ = NEVER;
  bool has_sign_ = false;
  double forwards_m_ = 0, reversed_m_ = 0;
  double slowest_mps_ = 0, stopped_s_ = NEVER;  // of late
};
