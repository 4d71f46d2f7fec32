// Votes on whether an epoch's Doppler, phase, or one system's code is noise, by the odd one out of
// the three. estimation/frontend/screen.py counts the votes.
#pragma once

#include "changes.hpp"
#include "frames.hpp"

class Ballot {
 public:
  static constexpr int KINDS = 2 + SYSTEMS;

  explicit Ballot(py::handle tuning)
      : carrier_mps_(number(tuning, "useless_carrier_mps")),
        code_mps_(number(tuning, "useless_code_mps")),
        code_ratio_(number(tuning, "useless_code_ratio")),
        blatant_ratio_(number(tuning, "blatant_ratio")) {}

  // Writes for each of the KINDS how surely it is noise, from 0 to 1, or NaN.
  void vote(const std::vector<Change>& changes, double* votes) const {
    Sample jitters, aparts, off_doppler, off_phase;
    for (const Change& change : changes) {
      Rates rates(change);
      jitters.add(rates.jitter);
      // A vehicle's own manoeuvre parts Doppler and phase by more over a longer step.
      aparts.add((rates.phase - rates.doppler) / rates.seconds);
      off_doppler.add(rates.code - rates.doppler);
      off_phase.add(rates.code - rates.phase);
    }
    double jitter = spread(jitters), apart = spread(aparts);
    double from_doppler = spread(off_doppler), from_phase = spread(off_phase);
    bool jittery = jitter > carrier_mps_, at_odds = apart > carrier_mps_;

    bool no_code_fits = vote_on_codes(changes, jittery, votes + 2) > code_mps_;
    bool unconfirmed = no_code_fits && !(apart <= carrier_mps_);
    bool bad_doppler = jittery || (at_odds && from_doppler > 2 * from_phase) ||
                       (unconfirmed && from_doppler > code_mps_);
    bool bad_phase = (at_odds && !bad_doppler) || (unconfirmed && from_phase > code_mps_);
    bool blatant = jitter > blatant_ratio_ * carrier_mps_;
    votes[0] = std::isnan(jitter) ? NaN : bad_doppler * (blatant ? 1 : UNSURE);
    votes[1] = std::isnan(from_phase) ? NaN : bad_phase;
  }

 private:
  static constexpr double UNSURE = 0.9;  // a vote that counts only with those of the next epochs
  static constexpr int FEWEST = 3;       // signals, for a spread to mean anything

  // A signal's changes: over the step, or per second where the step is longer than one.
  struct Rates {
    explicit Rates(const Change& change)
        : seconds(change.step_s() > 0 ? std::max(change.step_s(), 1.0) : NaN),
          code(change.code_m() / seconds),
          phase(change.lost_lock() ? NaN : change.phase_m() / seconds),
          doppler(change.doppler_m() / seconds),
          jitter((change.now.rate_mps - change.before.rate_mps) / seconds) {}
    double seconds, code, phase, doppler, jitter;
  };

  static double spread(Sample& sample) {
    return sample.count() < FEWEST ? NaN : sample.median_distance(sample.median());
  }

  // Holds each system's code against the steadiest one's clock, and returns that one's spread.
  double vote_on_codes(const std::vector<Change>& changes, bool by_phase, double* votes) const {
    std::array<Sample, SYSTEMS> off_carrier;
    for (const Change& change : changes) {
      Rates rates(change);
      double carrier = by_phase || std::isnan(rates.doppler) ? rates.phase : rates.doppler;
      off_carrier.at(change.now.satellite / SATELLITES_PER_SYSTEM).add(rates.code - carrier);
    }
    double least = NaN, clock = off_carrier[0].median();
    for (Sample& system : off_carrier) {
      if (double own = spread(system); !std::isnan(own) && !(own >= least)) {
        least = own, clock = system.median();
      }
    }
    for (int k = 0; k < SYSTEMS; ++k) {
      double off = off_carrier[k].median_distance(clock);
      bool bad = off > code_mps_ && off > code_ratio_ * least;
      // One or two signals may both be reflected, so it takes several such epochs.
      votes[k] = std::isnan(off) ? NaN : bad * (off_carrier[k].count() < FEWEST ? UNSURE : 1);
      // Where no system is steady, none can clear another, and what was known of each still holds.
      if (!bad && !(least <= code_mps_)) votes[k] = NaN;
    }
    return least;
  }

  double carrier_mps_, code_mps_, code_ratio_, blatant_ratio_;
};

inline Floats screen_votes(py::handle earlier, py::handle ranges, py::handle tuning) {
  Ballot ballot(tuning);
  Changes epochs(earlier, ranges);
  auto votes = Floats::zeros({epochs.epochs(), Ballot::KINDS});
  for (Index epoch = 0; epoch < epochs.epochs(); ++epoch) {
    ballot.vote(epochs.next(), votes.row(epoch, Ballot::KINDS));
  }
  return votes;
}
