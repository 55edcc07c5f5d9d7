#include "adapters/records/logs/followed_log.hpp"

#include "adapters/records/logs/pairing.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

/// The side that row `at` is of, if the next is of the other.
std::optional<Side> side_at(std::span<const Logged> rows, std::size_t at, const Pair& pair) {
  if (at + 1 >= rows.size()) return std::nullopt;
  if (!mismatch(rows[at], pair.plus) && !mismatch(rows[at + 1], pair.minus)) return Side::plus;
  if (!mismatch(rows[at], pair.minus) && !mismatch(rows[at + 1], pair.plus)) return Side::minus;
  return std::nullopt;
}

}  // namespace

Optimiser follow_log(const Study& study, Log& log, std::optional<std::uint64_t> until) {
  std::vector<Logged> rows;
  for (Pull pulled{}; pulled != Pull::end;) pulled = log.pull(rows);
  std::erase_if(rows, [](const Logged& one) { return one.failed; });
  if (rows.size() < 2) throw Error("bad-table", log.lines().name() + " holds no pair of readings");
  const Pair first = *Optimiser(study).ask();
  std::size_t k = 0;
  while (k < rows.size() && !side_at(rows, k, first)) ++k;
  if (k == rows.size()) {
    std::vector<Observation> all;
    all.reserve(rows.size());
    for (const Logged& row : rows) all.emplace_back(row.setting, row.reading);
    if (until && *until < all.size() / 2)
      all.erase(all.begin() + 2 * static_cast<std::ptrdiff_t>(*until), all.end());
    return Optimiser(study, all);
  }
  Optimiser optimiser(study);
  for (; k + 1 < rows.size() && optimiser.ready() && optimiser.pairs() != until; k += 2) {
    Pair pair = *optimiser.ask();
    const std::optional<Side> side = side_at(rows, k, pair);
    const Logged& plus = rows[side == Side::minus ? k + 1 : k];
    const Logged& minus = rows[side == Side::minus ? k : k + 1];
    if (!side) pair.plus = plus.setting, pair.minus = minus.setting;
    Internals::adopt(optimiser, pair);
    optimiser.tell(pair.id, plus.reading, minus.reading);
  }
  return optimiser;
}

}  // namespace dither::detail
