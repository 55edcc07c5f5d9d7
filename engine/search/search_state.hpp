#pragma once

#include <memory>
#include <span>
#include <string>

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// All that a run is. It lives outside the coroutine's frame, which could not be copied.
struct SearchState {
  SearchState(Study study, std::span<const Observation> earlier);
  SearchState(const SearchState& other);
  SearchState& operator=(const SearchState&) = delete;

  [[nodiscard]] bool can_propose() const {
    return verdict == StopReason::none && ledger.proposed() < budget && ledger.has_room();
  }
  [[nodiscard]] bool awaits_measurements() const { return ledger.completed() < ledger.proposed(); }
  [[nodiscard]] StopReason reason() const;

  const Pair& propose();
  void step(Slot& measured);

  SharedProblem problem;
  Ledger ledger;
  std::uint64_t budget;
  std::uint64_t failed = 0;
  StopReason verdict = StopReason::none;  ///< The mathematics' own end, which is final.
  StopReason halt = StopReason::none;     ///< An end from outside, which resume() lifts.
  std::string message;
  std::unique_ptr<Strategy> strategy;
};

Result summarise(const SearchState& state);

}  // namespace dither::detail
