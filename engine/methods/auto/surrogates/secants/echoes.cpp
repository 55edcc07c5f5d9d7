#include "engine/methods/auto/surrogates/secants/echoes.hpp"

#include <numeric>

namespace dither::detail {

Echoes::Echoes(Index size) : wide_(size) { forget(); }

// It is as likely as not that width does no harm.
void Echoes::forget() {
  open();
  wider_scatter_ = infinity;
  allowance_ = most_in_a_row;
  beliefs_.fill(0.5 / (rungs - 1));
  beliefs_[0] = 0.5;
}

void Echoes::open() {
  if (count_ >= window / 2) wider_scatter_ = infinity;
  means_ = signals_ = {};
  count_ = 0;
  scatter_ = 0;
  stage_ = Stage::idle;
}

void Echoes::note_narrowing() {
  const double scatter = scatter_;
  open();
  wider_scatter_ = scatter;
  allowance_ = most_in_a_row;
}

// None, and then each a quarter of the next, up to all.
double Echoes::share_at(std::size_t rung) {
  return rung == 0 ? 0 : 1 / static_cast<double>(1U << 2 * (rungs - 1 - rung));
}

double Echoes::share(double quantile) const {
  std::size_t rung = 0;
  while (rung + 1 < rungs && (quantile -= beliefs_[rung]) > 0) ++rung;
  return share_at(rung);
}

// By the nearest eighth of all gaps between the means, so that half of them may be glitches
// (Rousseeuw and Croux).
void Echoes::measure() {
  constexpr double nearest = 0.125, its_square = 0.0495;  // Of the gap between normal deviates.
  std::array<double, window*(window - 1) / 2> gaps{};
  std::size_t count = 0;
  for (std::size_t age = 0; age < means_.size(); ++age) {
    for (std::size_t newer = 0; newer < age; ++newer)
      gaps[count++] = square(means_[age] - means_[newer]);
  }
  scatter_ = quantile(std::span(gaps).first(count), nearest) / its_square;
  signal_ = signals_.median() / median_square;
}

// What the noise may hide of it still keeps the width from leaping back.
double Echoes::surplus(double noise) const { return std::max(scatter_ - noise / 2, scatter_ / 4); }

double Echoes::tolerated(double noise) const {
  constexpr double share_of_signal = 0.01;
  return std::max(noise, share_of_signal * signal_);
}

// An excess grows as the fourth power of the width if it is noise, and as the sixth if it is bias.
double Echoes::best_factor(double noise) const {
  const double error = excess(noise);
  return error > 0 ? portable_pow(tolerated(noise) / error, 0.2) : infinity;
}

// A scatter that the last narrowing did not lessen does not come of the width.
bool Echoes::is_too_wide(double noise) const {
  constexpr std::size_t fewest = 5;
  constexpr double gross = 30;
  return count_ >= fewest && 2 * scatter_ < wider_scatter_ &&
         excess(noise) > gross * tolerated(noise);
}

void Echoes::observe_probe(const Sample& sample, const Response& response, double noise) {
  constexpr double period = 22;       // Probes for each echo, in the long run.
  constexpr double worth_a_pair = 3;  // Times the harmless excess, as what there may be.
  means_.add(response.mean());
  signals_.add(square(response.difference()));
  ++count_;
  if (count_ > 2 && (count_ <= window / 2 || count_ % 4 == 0)) measure();
  allowance_ = std::min(allowance_ + 1 / period, most_in_a_row);
  if (stage_ != Stage::idle || allowance_ < 1 ||
      !(share(0.9) * surplus(noise) > worth_a_pair * tolerated(noise)))
    return;
  --allowance_;
  wide_ = sample.probe;
  wide_difference_ = response.difference();
  stage_ = Stage::due;
}

bool Echoes::claims(Probe& probe) {
  if (stage_ != Stage::due) return false;
  stage_ = Stage::out;
  probe.middle = wide_.middle;
  probe.half = wide_.half / 2;
  return true;
}

// The likelihood is Student's, with room for a glitch of any size.
bool Echoes::observe_echo(const Sample& sample, const Response& response, double noise) {
  constexpr double glitch_density = 0.03, switch_chance = 0.02;
  constexpr double noise_load = 2.5;  // Of one half-difference, and twice another.
  if (stage_ != Stage::out ||
      (2 * sample.probe.half - wide_.half).squaredNorm() > 1e-12 * wide_.half.squaredNorm())
    return false;
  stage_ = Stage::idle;
  const double miss = square(wide_difference_ - 2 * response.difference());
  for (std::size_t rung = 0; rung < rungs; ++rung) {
    const double surprise = (miss + square(tiny)) /
                            (noise_load * noise + share_at(rung) * surplus(noise) + square(tiny));
    beliefs_[rung] *= std::sqrt(surprise) / square(1 + surprise / 3) + glitch_density;
  }
  const double total = std::accumulate(beliefs_.begin(), beliefs_.end(), 0.0);
  for (double& belief : beliefs_)
    belief = (1 - switch_chance) * belief / total + switch_chance / rungs;
  return true;
}

}  // namespace dither::detail
