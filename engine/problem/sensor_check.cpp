#include "engine/problem/sensor_check.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Three pairs. A glitch, or a rare cost, is over sooner.
constexpr std::uint64_t values_to_stay = 6;
/// Most changes of a lively channel are at least this many times its resolution.
constexpr double least_liveliness = 3;

/// Such as 0, 1 or 250, where a formula or a score has its floor or its ceiling.
bool is_round(double value) {
  constexpr int digits = 2;
  return rounded(value, digits) == rounded(value, 15);
}

/// The least gap between some values, or a part of it if the other small gaps are no multiples of
/// it.
double resolution_of(std::span<const double> gaps, double at_most) {
  constexpr int most_parts = 8;
  constexpr double small = 6;  // Multiples. Beyond that, rounding in print hides a grid.
  double least = at_most;
  for (const double gap : gaps) least = gap > 0 ? std::min(least, gap) : least;
  for (int parts = 1; parts < most_parts; ++parts) {
    const auto is_multiple = [&](double gap) {
      const double count = gap / least * parts;
      return gap > small * least || std::abs(count - std::round(count)) < 0.1 + 0.05 * gap / least;
    };
    if (std::ranges::all_of(gaps, is_multiple)) return least / parts;
  }
  return least / most_parts;
}

}  // namespace

void SensorCheck::Span::include(double value) {
  low = std::min(low, value);
  high = std::max(high, value);
}

double SensorCheck::Span::distance_to(double value) const {
  return std::max({low - value, value - high, 0.0});
}

SensorCheck::State SensorCheck::observe(double value, double travel, double shift) {
  const bool is_repeat = count_ > 0 && value == last_;
  last_ = value;
  if (count_ > 0 && travel == 0 && repeats_ == 0) (is_repeat ? is_exact_ : is_noisy_) = true;
  if (count_ >= remembered && is_far(value, shift)) {
    if (doubts_++ == 0) doubted_ = {value, value};
    doubted_.include(value);
    repeats_ = 0;
    // A sensor that has come loose no longer answers to the settings.
    const double gap = recent_span().distance_to(value);
    const bool stays = values_to_stay * doubted_.width() <= gap || state_ == State::leapt;
    if (stays) return state_ = doubts_ >= values_to_stay ? State::leapt : State::sound;
  } else if (is_repeat && count_ >= remembered) {
    doubted_ = {value, value};
    repeats_ += travel > 0 ? 1 : 0;
    if (repeats_ == 1) return state_ = State::sound;  // Chance, or a loss that is symmetric.
    if (liveliness() >= least_liveliness) return state_ = judge_repeats();
  }
  believe(value, travel);
  return state_ = State::sound;
}

void SensorCheck::believe(double value, double travel) {
  // Repeats that have ended show how coarse it is.
  for (; repeats_ > 0; --repeats_) recent_[count_++ % remembered] = doubted_.low;
  if (count_ == 0) all_ = {value, value};
  all_.include(value);
  travels_[count_ % remembered] = travel;
  recent_[count_++ % remembered] = value;
  doubts_ = 0;
}

/// Beyond all that it has read, and further from the latest than the move since could explain.
bool SensorCheck::is_far(double value, double shift) const {
  constexpr double steepening = 3;  // What a slope may grow by, on the way.
  if (all_.distance_to(value) == 0) return false;
  const Span recent = recent_span();
  const double gap = recent.distance_to(value);
  if (gap <= recent.width()) return false;
  if (doubts_ > 0) return true;
  const double reach = std::ranges::max(travels_);
  const double explained = shift == 0 ? 0 : steepening * recent.width() * shift / reach;
  return gap > recent.width() + explained && liveliness() >= least_liveliness;
}

SensorCheck::Span SensorCheck::recent_span() const {
  const auto [low, high] = std::ranges::minmax(recent_);
  return {low, high};
}

/// The lower quartile of its changes, over its resolution: about the odds against a repeat.
double SensorCheck::liveliness() const {
  if (is_exact_ && !is_noisy_) return 0;
  std::array<double, remembered - 1> changes{};
  for (std::size_t k = 0; k < changes.size(); ++k) {
    changes[k] =
        std::abs(recent_[(count_ + k + 1) % remembered] - recent_[(count_ + k) % remembered]);
  }
  std::ranges::sort(changes);
  const double usual = changes[changes.size() / 4];
  if (usual == 0) return 0;
  std::array<double, remembered> gaps = recent_;
  std::ranges::sort(gaps);
  std::adjacent_difference(gaps.begin(), gaps.end(), gaps.begin());
  return usual / resolution_of(std::span(gaps).subspan(1), usual);
}

SensorCheck::State SensorCheck::judge_repeats() const {
  // Leaving a pair out costs little, and ending a run costs much.
  const double to_doubt = portable_log(1e3);
  const double to_be_sure = portable_log(1e9);
  const double evidence = static_cast<double>(repeats_) * portable_log(liveliness());
  const bool is_extreme = last_ == all_.low || last_ == all_.high;
  if (repeats_ < 2 || evidence < to_doubt || (is_extreme && is_round(last_))) return State::sound;
  return repeats_ >= values_to_stay && evidence >= to_be_sure ? State::frozen : State::repeating;
}

std::string SensorCheck::symptom() const {
  if (doubts_ == 0) {
    return concat("has read exactly ", last_, " at one setting after another, though it was noisy");
  }
  const Span recent = recent_span();
  return concat("has leapt to ", rounded(last_), " from between ", rounded(recent.low), " and ",
                rounded(recent.high), ", and stays there");
}

void SensorCheck::believe_doubted() {
  all_.include(doubted_.low);
  all_.include(doubted_.high);
}

void SensorCheck::accept_level() {
  if (state_ == State::leapt && (!is_constant() || is_round(last_))) *this = SensorCheck();
}

void SensorCheck::pardon() {
  if (state_ == State::leapt && !is_constant()) *this = SensorCheck();
  doubts_ = repeats_ = 0;
  state_ = State::sound;
}

}  // namespace dither::detail
