#include "adapters/records/journal/recent_losses.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "engine/text/text.hpp"

namespace dither::detail {

std::string RecentLosses::doubt_about(double loss, std::optional<double> partner) const {
  constexpr std::size_t enough = 6;  // With fewer, only the size of a reading can be judged.
  constexpr double far_in_size = 20;
  constexpr double far_in_spreads = 5;
  constexpr std::size_t trimmed_one_in = 10;  // An earlier slip must not hide this one.
  std::vector<double> others(losses_.begin(), losses_.begin() + std::min(count_, losses_.size()));
  if (partner) others.push_back(*partner);
  if (others.empty()) return {};
  std::ranges::sort(others);
  const double low = others[others.size() / trimmed_one_in];
  const double high = others[others.size() - 1 - others.size() / trimmed_one_in];
  const double room =
      others.size() < enough ? far_in_size * std::max(-low, high) : far_in_spreads * (high - low);
  if (room == 0 || (loss >= low - room && loss <= high + room)) return {};

  std::string doubt =
      concat(loss, " is far from ",
             low == high ? concat("the other reading, ", rounded(low))
                         : concat("the latest readings, ", rounded(low), " to ", rounded(high)));
  for (const double meant : {-loss, loss / 10, loss * 10, loss / 100, loss * 100, loss / 1000}) {
    if (meant >= low && meant <= high)
      return concat(doubt, "; was ", rounded(meant, 12), " meant?");
  }
  return doubt;
}

}  // namespace dither::detail
