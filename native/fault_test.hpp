// Fault detection and exclusion for the odometry: sensors/odometry/faults.py says why it is apart.
// Stricter numbers find a slip sooner, and raise more false alarms.
#pragma once

#include "range_rates.hpp"
#include "ring.hpp"

// What the graph has estimated of the odometry's calibration.
struct OdometryCalibration {
  double scale, scale_sd;
  double turning_radps, turning_radpm;  // its false turning, per second and per metre
  FIELDS(scale, scale_sd, turning_radps, turning_radpm)
};

struct FaultVerdicts {
  Bools sound;     // the odometry is there, and the satellites do not contradict it
  Bools decisive;  // they can tell a right heading from a wrong one
  Bools confirms;  // (epochs, m) which of the proposed rotations they take for right
  Floats onset_s;  // when a slip that is found now would have begun
  FIELDS(sound, decisive, confirms, onset_s)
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
    allocate(n, found.sound, found.decisive, found.onset_s);
    found.confirms = Bools::zeros({n, proposed_rad.width()});
    for (Index k = 0; k < n; ++k) {
      Planar velocity_mps = seen.velocity_mps[k], acceleration_mps2 = seen.acceleration_mps2[k];
      double along_mps2 = (acceleration_mps2 * turned_by(-std::arg(velocity_mps))).real();
      Moment now{time_s[k], seen.valid[k] ? std::abs(velocity_mps) : 0, along_mps2};
      Moment last = last_.value_or(Moment{now.time_s - 1, now.speed_mps, 0});
      double step_s = now.time_s - last.time_s;
      last_ = now;
      if (seen.valid[k]) {
        bool lurch = lurches(last, now);
        if (lurch) lurched_s_ = last.time_s;
        double forward_mps = (velocity_mps * turned_by(-seen.yaw_rad[k])).real();
        double false_radps = known.turning_radps + known.turning_radpm * forward_mps;
        double odds = lurch ? LURCH_ODDS : 0;
        drifted_rad_ -= false_radps * step_s;
        predict(step_s, now.speed_mps, std::abs(seen.yaw_rate_radps[k] - false_radps), odds, odds);
        double slack_mps = SLACK_MPS + std::max(SLACK, SCALE_SDS * known.scale_sd) * now.speed_mps +
                           SLACK_S * std::min(std::abs(acceleration_mps2), HARDEST_MPS2);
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

 private:
  // A sound odometry's velocity may be off by its noise, by a share of its speed or so many sds of
  // the scale, and by its acceleration over an unknown delay.
  static constexpr double SLACK_MPS = 0.05, SLACK = 0.03, SCALE_SDS = 2, SLACK_S = 0.2;
  static constexpr double SLIPPING_SD_MPS = 10;  // of the true velocity during a slip
  static constexpr double BELIEVED = 0.6;        // share of an epoch's log likelihood
  static constexpr double MOST_EVIDENCE = 3.5;   // in log odds a second, against the odometry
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
  static constexpr double NEVER = -std::numeric_limits<double>::infinity();

  struct Moment {
    double time_s, speed_mps, rate_mps2;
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

  void correct(const std::vector<RangeRate>& all, Planar velocity_mps, double seconds) {
    double any = any_velocity_fit(all, SLIPPING_SD_MPS);
    Ring::Values log_ratio;
    for (int k = 0; k < Ring::HEADINGS; ++k) {
      log_ratio[k] = BELIEVED * (velocity_fit(all, velocity_mps * ring_.direction(k)) - any);
    }
    // Page's cumulative sum.
    against_ = std::max(against_ + ring_.correct(log_ratio, seconds, MOST_EVIDENCE), 0.0);
  }

  // Whether the satellites have turned the heading faster than a bias could.
  bool twisted(Ring::Peak peak, bool decisive, double step_s, double speed_mps) {
    bool turned = steady_ && speed_mps > MOVING_MPS &&
                  ring_.sound_near(steady_rad_, TWISTED_DEG) < TWISTED_ODDS * ring_.sound();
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
  double against_ = 0;     // the log odds that a slip has gained since
  double agreed_s_ = NEVER, lurched_s_ = NEVER;
};
