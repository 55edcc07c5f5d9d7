#include "adapters/records/logs/pairing.hpp"

#include <cmath>

#include "engine/text/text.hpp"

namespace dither::detail {

void Pairing::add(Logged logged) {
  constexpr std::size_t most_open = 10'000;
  const PairId id = logged.id.value_or(completed_ + 1);
  if (logged.failed) ready.push_back({.id = id, .failed = true, .sides = {logged, logged}});
  if (logged.failed && logged.side) return;
  if (open_.size() > most_open) {
    throw Error("bad-table", concat(unpaired(), ": this pair never gets its other side"));
  }
  auto& [plus, minus] = open_[id];
  const bool named = logged.side.has_value();
  const bool is_minus = named ? logged.side == Side::minus : plus.has_value();
  (is_minus ? minus : plus) = std::move(logged);
  if (!plus || !minus) return;
  if (!plus->failed && !minus->failed) {
    ready.push_back({id, false, named, {std::move(*plus), std::move(*minus)}});
    ++completed_;
  }
  open_.erase(id);
}

std::string Pairing::unpaired() const {
  for (const auto& [id, sides] : open_) {
    for (const auto& side : sides) {
      if (side) return side->place;
    }
  }
  return {};
}

std::optional<Eigen::Index> mismatch(const Logged& logged, const Vector& asked) {
  for (Eigen::Index i = 0; i < asked.size(); ++i) {
    // A spreadsheet keeps 15 digits, however many it prints.
    const double allowed = logged.tolerance[i] * (1 + 1e-9) + 1e-14 * std::abs(asked[i]);
    if (std::abs(logged.setting[i] - asked[i]) > allowed) return i;
  }
  return std::nullopt;
}

}  // namespace dither::detail
