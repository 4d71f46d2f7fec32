// Votes on whether an epoch's Doppler, phase, or one system's code is noise, by the odd one out of
// the three. sensors/gnss/screen.py counts the votes.
#pragma once

#include "changes.hpp"

class Ballot {
 public:
  static void vote(const std::vector<Change>& changes, double* votes) {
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
    bool jittery = jitter > CARRIER_MPS, at_odds = apart > CARRIER_MPS;

    bool no_code_fits = vote_on_codes(changes, jittery, votes + 2) > CODE_MPS;
    bool unconfirmed = no_code_fits && !(apart <= CARRIER_MPS);
    bool bad_doppler = jittery || (at_odds && from_doppler > 2 * from_phase) ||
                       (unconfirmed && from_doppler > CODE_MPS);
    bool bad_phase = (at_odds && !bad_doppler) || (unconfirmed && from_phase > CODE_MPS);
    bool blatant = jitter > BLATANT_RATIO * CARRIER_MPS;
    votes[0] = std::isnan(jitter) ? NaN : bad_doppler * (blatant ? 1 : UNSURE);
    votes[1] = std::isnan(from_phase) ? NaN : bad_phase;
  }

 private:
  // Signals whose changes scatter by more are noise. Less also drops those of a bad street.
  static constexpr double CARRIER_MPS = 3, CODE_MPS = 120;
  static constexpr double BLATANT_RATIO = 4;  // at so many times that, one epoch drops the Doppler
  static constexpr double CODE_RATIO = 4;     // of a system's scatter to that of the best one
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
  static double vote_on_codes(const std::vector<Change>& changes, bool by_phase, double* votes) {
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
      bool bad = off > CODE_MPS && off > CODE_RATIO * least;
      // One or two signals may both be reflected, so it takes several such epochs.
      votes[k] = std::isnan(off) ? NaN : bad * (off_carrier[k].count() < FEWEST ? UNSURE : 1);
      // Where no system is steady, none can clear another, and what was known of each still holds.
      if (!bad && !(least <= CODE_MPS)) votes[k] = NaN;
    }
    return least;
  }
};

// Returns for each epoch how surely the Doppler, the phase and each system's code are noise: from 0
// to 1, or NaN.
inline Floats screen_votes(const std::optional<Ranges>& earlier, const Ranges& ranges) {
  Changes epochs(earlier, ranges);
  auto votes = Floats::zeros({epochs.epochs(), 2 + SYSTEMS});
  for (Index k = 0; k < votes.rows(); ++k) Ballot::vote(epochs.next(), votes.row(k, 2 + SYSTEMS));
  return votes;
}
