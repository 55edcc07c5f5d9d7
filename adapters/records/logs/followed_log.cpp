#include "adapters/records/logs/followed_log.hpp"

#include "adapters/records/logs/pairing.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

void follow_log(Optimiser& optimiser, Log& log, std::optional<std::uint64_t> until) {
  std::vector<Logged> all;
  for (Pull pulled{}; pulled != Pull::end;) pulled = log.pull(all);
  std::erase_if(all, [](const Logged& one) { return one.failed; });
  if (all.size() < 2) throw Error("bad-table", log.lines().name() + " holds no pair of readings");
  for (std::size_t k = 0; k + 1 < all.size() && optimiser.ready() && optimiser.pairs() != until; k += 2) {
    Pair pair = *optimiser.ask();
    const auto begins_at = [&](std::size_t at, Side side) {
      return at + 1 < all.size() && !mismatch(all[at], pair[side]) &&
             !mismatch(all[at + 1], side == Side::plus ? pair.minus : pair.plus);
    };
    const auto is_at = [&](std::size_t at) { return begins_at(at, Side::plus) || begins_at(at, Side::minus); };
    // The row before it is then a step on the way there.
    if (!is_at(k) && is_at(k + 1)) ++k;
    const bool is_minus_first = !begins_at(k, Side::plus) && begins_at(k, Side::minus);
    const Logged &plus = all[is_minus_first ? k + 1 : k], &minus = all[is_minus_first ? k : k + 1];
    if (!is_at(k)) pair.plus = plus.setting, pair.minus = minus.setting;
    Internals::adopt(optimiser, pair);
    optimiser.tell(pair.id, plus.reading, minus.reading);
  }
}

}  // namespace dither::detail
