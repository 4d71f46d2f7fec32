// Pairs each signal with itself at the epoch before. Between the two, its code, phase and Doppler
// tell of the same change of range, wherever the antenna is.
#pragma once

#include "grouped.hpp"

// One row of `Ranges` in gnss/ranges.py.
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

class RangeTable {
 public:
  RangeTable(py::handle table, Index first_row)
      : first_row_(first_row),
        epoch_(Ints::of(table, "epoch")),
        satellite_(Ints::of(table, "satellite")),
        band_(Ints::of(table, "band")),
        attribute_(Ints::of(table, "attribute")),
        time_s_(Floats::of(table, "time_s")),
        code_m_(Floats::of(table, "code_m")),
        phase_m_(Floats::of(table, "phase_m")),
        rate_mps_(Floats::of(table, "rate_mps")),
        lock_s_(Floats::of(table, "lock_s")),
        orbit_id_(Floats::of(table, "orbit_id")),
        slip_(Bools::of(table, "slip")),
        half_cycle_(Bools::of(table, "half_cycle")) {}

  Index epochs() const { return epoch_.size() ? epoch_[epoch_.size() - 1] + 1 : 0; }

  std::vector<Range> at(Index epoch) const {
    std::vector<Range> found;
    if (!epoch_.size()) return found;
    const Index* all = &epoch_[0];
    auto [first, end] = std::equal_range(all, all + epoch_.size(), epoch);
    found.reserve(end - first);
    for (Index i = first - all; i < end - all; ++i) {
      found.push_back({first_row_ + i, satellite_[i], band_[i], attribute_[i], time_s_[i],
                       code_m_[i], phase_m_[i], rate_mps_[i], lock_s_[i], orbit_id_[i], slip_[i],
                       half_cycle_[i]});
    }
    return found;
  }

 private:
  Index first_row_;
  Ints epoch_, satellite_, band_, attribute_;
  Floats time_s_, code_m_, phase_m_, rate_mps_, lock_s_, orbit_id_;
  Bools slip_, half_cycle_;
};

// The epochs of a table of ranges, which go on from the last epoch of an earlier table or None.
class Changes {
 public:
  Changes(py::handle earlier, py::handle ranges)
      : known(earlier.is_none() ? 0 : py::len(earlier)), table_(ranges, known) {
    if (known) {
      RangeTable table(earlier, 0);
      last_ = table.at(table.epochs() - 1);
    }
  }

  Index epochs() const { return table_.epochs(); }

  // Returns those of the next epoch. Both epochs' rows are sorted by signal.
  std::vector<Change> next() {
    std::vector<Range> now = table_.at(epoch_++);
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

  const Index known;  // the rows of the earlier table

 private:
  RangeTable table_;
  std::vector<Range> last_;
  Index epoch_ = 0;
};
