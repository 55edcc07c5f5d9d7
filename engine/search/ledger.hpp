#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "engine/problem/space.hpp"

namespace dither::detail {

/// A pair from the moment it is proposed until both of its sides are told.
struct Slot {
  enum class Status : std::uint8_t { free, waiting, out };

  Slot(Index size, Index channels) : pair(size), readings(channels, 2) {}
  [[nodiscard]] bool has(Side side) const { return told[static_cast<std::size_t>(side)]; }
  [[nodiscard]] double half_difference(Index channel) const {
    return readings(channel, 0) / 2 - readings(channel, 1) / 2;
  }
  [[nodiscard]] double mean(Index channel) const {
    return readings(channel, 0) / 2 + readings(channel, 1) / 2;
  }

  Pair pair;
  Eigen::MatrixX2d readings;  ///< A row a channel, plus then minus. The loss is to be minimised.
  Status status = Status::free;
  std::array<bool, 2> told{};
  std::array<bool, 2> replaceable{};  ///< Told by an earlier holder; the next may tell it again.
  bool ever_asked = false;
  std::uint64_t tag = 0;  ///< The method's own note on the pair; 0 if it has none.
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

  /// A blank slot under the next id. There must be room.
  Slot& open() {
    Slot* slot = slots_.data();
    while (slot->status != Slot::Status::free) ++slot;
    slot->pair.id = ++proposed_;
    slot->status = Slot::Status::waiting;
    slot->told = slot->replaceable = {};
    slot->ever_asked = false;
    slot->tag = 0;
    return *slot;
  }

  void close(Slot& slot) {
    slot.status = Slot::Status::free;
    ++completed_;
  }

  Slot* oldest_waiting() {
    Slot* oldest = nullptr;
    for (Slot& slot : slots_) {
      if (slot.status != Slot::Status::waiting) continue;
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

 private:
  std::vector<Slot> slots_;
  std::uint64_t proposed_ = 0;
  std::uint64_t completed_ = 0;
};

}  // namespace dither::detail
