#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "dither/algorithm.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"
#include "engine/text/text.hpp"
#include "engine/verdict/witness.hpp"

namespace dither::detail {

/// A pair from the moment it is proposed until both of its sides are told.
struct Slot : MeasuredPair {
  enum class Status : std::uint8_t { free, waiting, out };

  using MeasuredPair::MeasuredPair;
  [[nodiscard]] bool has(Side side) const { return told[static_cast<std::size_t>(side)]; }
  [[nodiscard]] bool is_check() const { return detail::is_check(pair); }
  [[nodiscard]] bool is_open(Side side) const {
    return !has(side) || replaceable[static_cast<std::size_t>(side)];
  }

  void settle(Side side, bool unmeasurable, double own_sd = 0) {
    const auto k = static_cast<std::size_t>(side);
    told[k] = true;
    sd[k] = own_sd;
    skipped[k] = unmeasurable;
    replaceable[k] = false;
    is_detailed[k] = false;
  }

  void hand_out() {
    status = Status::out;
    ever_asked = true;
    replaceable = told;
  }

  Status status = Status::free;
  std::array<bool, 2> told{};
  std::array<bool, 2> replaceable{};  ///< Told by an earlier holder; the next may tell it again.
  bool ever_asked = false;
  bool is_blank = false;       ///< It is still to be planned.
  bool is_withdrawn = false;   ///< Its readings will never come.
  bool is_foreign = false;     ///< Its settings are from a log, and not those that were proposed.
  bool is_control = false;     ///< It tests a sensor, in place of the pair that was proposed.
  std::array<double, 2> sd{};  ///< What each side says of its own loss; 0 if nothing.
  std::uint32_t failures = 0;
  std::uint64_t tag = 0;  ///< The method's own note on the pair; 0 if it has none.
  /// The whole reading of each side that has outputs, a context, an applied setting or a value that
  /// is missing.
  std::array<Reading, 2> details;
  std::array<bool, 2> is_detailed{};
  double displacement = 0;  ///< Of the settings that were applied from those asked for, in steps.
  bool was_check =
      false;  ///< As it was asked for, though the settings that were applied may differ.

  void persist(Snapshot& kept) {
    for (Reading& one : details) {
      kept(one.loss, one.sd);
      kept.grown(one.measured, one.context, one.applied);
      kept.resize(one.outputs, std::vector<double>());
      for (std::vector<double>& values : one.outputs) kept.grown(values);
    }
    kept(is_detailed, pair.id, pair.plus, pair.minus, readings, skipped, status, told, replaceable,
         ever_asked, is_foreign, is_control, sd, failures, tag);
  }
};

/// The pairs in flight, and the counts of those that are past.
class Ledger {
 public:
  Ledger(std::uint64_t in_flight, Index size, Index channels)
      : slots_(in_flight, Slot(size, channels)) {}

  [[nodiscard]] std::uint64_t proposed() const { return proposed_; }
  [[nodiscard]] std::uint64_t completed() const { return completed_; }
  [[nodiscard]] bool has_room() const { return proposed_ - completed_ < slots_.size(); }
  [[nodiscard]] const std::vector<Slot>& slots() const { return slots_; }

  [[nodiscard]] std::size_t index_of(const Slot& slot) const {
    return static_cast<std::size_t>(&slot - slots_.data());
  }

  /// There must be room.
  Slot& first_free() {
    Slot* slot = slots_.data();
    while (slot->status != Slot::Status::free) ++slot;
    return *slot;
  }

  /// Gives a free slot the next id.
  void open(Slot& slot) {
    slot.pair.id = ++proposed_;
    slot.status = Slot::Status::waiting;
    slot.told = slot.replaceable = slot.skipped = slot.is_detailed = {};
    slot.displacement = 0;
    slot.was_check = slot.ever_asked = slot.is_foreign = slot.is_withdrawn = slot.is_control =
        false;
    slot.failures = 0;
    slot.tag = 0;
  }

  void close(Slot& slot) {
    slot.status = Slot::Status::free;
    ++completed_;
  }

  /// The method that the pairs in flight come back to is not the one that proposed them.
  void forget_tags() {
    for (Slot& slot : slots_) slot.tag = 0;
  }

  Slot* oldest(Slot::Status status) {
    Slot* oldest = nullptr;
    for (Slot& slot : slots_) {
      if (slot.status != status) continue;
      if (oldest == nullptr || slot.pair.id < oldest->pair.id) oldest = &slot;
    }
    return oldest;
  }

  Slot* find(PairId id) {
    for (Slot& slot : slots_) {
      if (slot.pair.id == id && slot.status != Slot::Status::free) return &slot;
    }
    return nullptr;
  }

  bool is_complete(PairId id) { return id >= 1 && id <= proposed_ && find(id) == nullptr; }

  /// Throws Error unless the pair has been asked and is still in flight.
  Slot& asked(PairId id) {
    Slot* slot = find(id);
    if (slot == nullptr || !slot->ever_asked) refuse(id);
    return *slot;
  }

  void persist(Snapshot& kept) { kept(slots_, proposed_, completed_); }

 private:
  [[noreturn, gnu::noinline]] void refuse(PairId id) {
    if (is_complete(id)) throw Error("already-told", concat("pair ", id, " has already been told"));
    throw Error("unknown-id", concat("pair ", id, " has not been asked"));
  }

  std::vector<Slot> slots_;
  std::uint64_t proposed_ = 0;
  std::uint64_t completed_ = 0;
};

}  // namespace dither::detail
