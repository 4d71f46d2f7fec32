// Pairs each signal with itself at the epoch before. Between the two, its code, phase and Doppler
// tell of the same change of range, wherever the antenna is.
#pragma once

#include "grouped.hpp"
#include "ranges.hpp"

// One row of `Ranges`.
struct Range {
  Index row;  // counted on from the rows of the earlier table, if there is one
  Index satellite, band, attribute;
  double time_s, code_m, phase_m, rate_mps, lock_s, orbit_id;
  bool slip, half_cycle;

  auto signal() const { return std::pair(satellite, band); }
};

struct Change {
  Range before, now;

  double step_s() const { return now.time_s - before.time_s; }
  double code_m() const { return now.code_m - before.code_m; }
  double phase_m() const { return now.phase_m - before.phase_m; }
  double doppler_m() const { return step_s() * (now.rate_mps + before.rate_mps) / 2; }
  bool lost_lock() const { return now.slip || now.lock_s < before.lock_s; }
};

// The epochs of a table of ranges, which go on from the last epoch of an earlier table, if any.
class Changes {
 public:
  Changes(const std::optional<Ranges>& earlier, const Ranges& ranges)
      : known_(earlier ? earlier->epoch.size() : 0), table_(ranges) {
    if (known_) last_ = at(*earlier, earlier->epoch[known_ - 1], 0);
  }

  Index epochs() const {
    return table_.epoch.size() ? table_.epoch[table_.epoch.size() - 1] + 1 : 0;
  }

  // Returns those of the next epoch. Both epochs' rows are sorted by signal.
  std::vector<Change> next() {
    std::vector<Range> now = at(table_, epoch_++, known_);
    std::vector<Change> changes;
    changes.reserve(now.size());
    auto before = last_.begin();
    for (const Range& range : now) {
      while (before != last_.end() && before->signal() < range.signal()) ++before;
      if (before != last_.end() && before->signal() == range.signal()) {
        changes.push_back({*before, range});
      }
    }
    last_ = std::move(now);
    return changes;
  }

 private:
  static std::vector<Range> at(const Ranges& of, Index epoch, Index first_row) {
    std::vector<Range> found;
    for (Index i = of.epoch.place_of(epoch), end = of.epoch.place_of(epoch + 1); i < end; ++i) {
      found.push_back({first_row + i, of.satellite[i], of.band[i], of.attribute[i], of.time_s[i],
                       of.code_m[i], of.phase_m[i], of.rate_mps[i], of.lock_s[i], of.orbit_id[i],
                       of.slip[i], of.half_cycle[i]});
    }
    return found;
  }

  Index known_;  // the rows of the earlier table
  const Ranges& table_;
  std::vector<Range> last_;
  Index epoch_ = 0;
};
