// A Bayes filter over a ring of headings, in each of which the odometry is sound or slipping.
// Sound odometry may be reversed: the robot backs up, while the speed stays positive.
#pragma once

#include "track.hpp"

class Ring {
 public:
  static constexpr int HEADINGS = 90;
  static constexpr double STEP_DEG = 360.0 / HEADINGS;
  using Values = std::array<double, HEADINGS>;

  // The likeliest sound heading, with its neighbours.
  struct Peak {
    double share, heading_rad, sd_deg;  // the share is of all the sound ones
  };

  explicit Ring(double twist_deg) {
    sound_.fill(1.0 / HEADINGS);
    for (int k = 0; k < HEADINGS; ++k) {
      direction_[k] = turned_by(radians(k * STEP_DEG));
      twist_[k] = 1 / square(1 + square(std::min(k, HEADINGS - k) * STEP_DEG / twist_deg));
    }
    double sum = total(twist_);
    for (double& each : twist_) each /= sum;
  }

  Planar direction(int heading) const { return direction_[heading]; }
  double sound() const { return total(sound_) + reversed(); }
  double reversed() const { return total(reversed_); }

  // So likely is a turn that the odometry missed during a slip, and one that it made up.
  void twist(double missed, double invented) {
    twist(slipping_, missed);
    twist(sound_, invented);
  }

  void walk(double variance_deg2) {
    // Each pass hands on at most a third to either neighbour.
    double left = std::min(variance_deg2, square(90)) / square(STEP_DEG) / 2;
    for (; left > 0; left -= 1.0 / 3) {
      for (Values* values : {&sound_, &reversed_}) {
        Values old = *values;
        for (int k = 0; k < HEADINGS; ++k) {
          double curvature = old[wrapped(k - 1)] + old[wrapped(k + 1)] - 2 * old[k];
          (*values)[k] += std::min(left, 1.0 / 3) * curvature;
        }
      }
    }
  }

  // So likely is it that reversing begins, that it ends, and that it has lasted this step.
  void reverse(double onset, double end, double lasted) {
    for (int k = 0; k < HEADINGS; ++k) {
      double moved = onset * sound_[k] - end * reversed_[k];
      sound_[k] -= moved, reversed_[k] = (reversed_[k] + moved) * lasted;
    }
  }

  // So likely is it that a slip begins, and that one ends.
  void slip(double onset, double end) {
    for (int k = 0; k < HEADINGS; ++k) {
      double moved = onset * sound_[k] - end * slipping_[k];
      sound_[k] -= moved, slipping_[k] += moved + onset * reversed_[k], reversed_[k] *= 1 - onset;
    }
  }

  // Weighs in a share of one epoch, given the log of how much better each heading fits than a free
  // velocity. All signals may be reflected alike, so it proves at `most` so much. Returns by how
  // much that has raised the log odds of a slip.
  double correct(const Values& log_ratio, double share, double most) {
    double best = std::max(*std::max_element(log_ratio.begin(), log_ratio.end()), 0.0);
    auto fit = [&, least = std::exp(-most)](double ratio) {
      return std::pow(std::exp(ratio - best) + least, share);
    };
    double before = sound(), slip_fit = fit(0);
    for (int k = 0; k < HEADINGS; ++k) {
      double own = fit(log_ratio[k]);
      sound_[k] *= own, reversed_[wrapped(k + HEADINGS / 2)] *= own, slipping_[k] *= slip_fit;
    }
    double after = sound(), sum = after + total(slipping_);
    for (int k = 0; k < HEADINGS; ++k) sound_[k] /= sum, reversed_[k] /= sum, slipping_[k] /= sum;
    return std::log(slip_fit / (after / before));
  }

  Peak peak(double reach_deg) const {
    Values either = sound_;
    add_scaled(either.data(), 1, reversed_.data(), HEADINGS);
    int best = std::max_element(either.begin(), either.end()) - either.begin();
    int reach = std::nearbyint(reach_deg / STEP_DEG);
    double near = 0, mean = 0, squares = 0;
    for (int offset = -reach; offset <= reach; ++offset) {
      double own = either[wrapped(best + offset)];
      near += own, mean += own * offset, squares += own * offset * offset;
    }
    mean /= near;
    double sd = std::sqrt(std::max(squares / near - square(mean), 0.0));
    return {near / sound(), radians((best + mean) * STEP_DEG), sd * STEP_DEG};
  }

  // The probability of being sound, with a heading near this one.
  double sound_near(double heading_rad, double within_deg) const {
    Planar back = turned_by(-heading_rad);
    double sum = 0, least = std::cos(radians(within_deg));
    for (int k = 0; k < HEADINGS; ++k) {
      sum += (sound_[k] + reversed_[k]) * ((direction_[k] * back).real() > least);
    }
    return sum;
  }

 private:
  static int wrapped(int heading) { return (heading % HEADINGS + HEADINGS) % HEADINGS; }
  static double total(const Values& all) { return std::accumulate(all.begin(), all.end(), 0.0); }

  void twist(Values& values, double odds) const {
    Values turned{};
    for (int by = 0; by < HEADINGS && odds > 0; ++by) {
      add_scaled(turned.data() + by, twist_[by], values.data(), HEADINGS - by);
      add_scaled(turned.data(), twist_[by], values.data() + HEADINGS - by, by);
    }
    for (int k = 0; k < HEADINGS; ++k) values[k] += odds * (turned[k] - values[k]);
  }

  Values sound_, reversed_{}, slipping_{};  // the probability of each state
  Values twist_;                            // of a false turn by so many headings
  std::array<Planar, HEADINGS> direction_;
};
