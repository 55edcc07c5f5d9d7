#include "engine/methods/auto/errands/home.hpp"

namespace dither::detail {

// Each visit lengthens the wait, so that a start which is merely as good costs few pairs.
void Home::review(double level, double noise, double now) {
  constexpr double promising = 2;  // Standard deviations.
  constexpr double slowing = 1.5;
  if (means_.size() == 0 || now < quiet_until_) return;
  const double variance = noise / static_cast<double>(2 * means_.size());
  if (!(level - means_.mean() > promising * std::sqrt(variance))) return;
  owed_ = 2;
  quiet_until_ = now + (wait_ *= slowing);
}

const Vector* Home::claim(const Vector& centre) {
  if (owed_ == 0) return nullptr;
  return --owed_ > 0 ? &setting : &centre;
}

bool Home::observe(const Sample& sample, const Vector& centre) {
  constexpr double rounding = 1e-9;
  const Response read = sample.response(Sample::loss);
  if (!sample.is_check || !read.is_whole()) return false;
  if ((sample.probe.middle - setting).isZero(rounding)) {
    means_.add((sample.loss_if_allowed(0) + sample.loss_if_allowed(1)) / 2);
    scatter_ = square(read.difference());
    read_at_ = sample.time;
    return false;
  }
  if (sample.time != read_at_ + 1 || !(sample.probe.middle - centre).isZero(rounding)) return false;
  leads_.add(read.mean() - means_[0]);
  scatters_.add(scatter_ + square(read.difference()));
  return true;
}

// Earlier visits were of other centres, so they may help the latest but not hinder them.
bool Home::wins(double unseen) const {
  constexpr double sure = 3.3;  // Standard deviations, were the noise known.
  for (std::size_t count = 1; count <= leads_.size() && leads_[0] > 0; ++count) {
    const auto visits = static_cast<double>(count);
    const double variance = (unseen + scatters_.mean(count)) / visits;
    if (leads_.mean(count) > sure * student_95(2 * visits) / z95 * std::sqrt(variance)) return true;
  }
  return false;
}

void Home::dismiss() {
  leads_ = scatters_ = {};
  read_at_ = -1;
  wait_ = 1;
  owed_ = 0;
}

}  // namespace dither::detail
