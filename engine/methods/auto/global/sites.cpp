#include "engine/methods/auto/global/sites.hpp"

#include <algorithm>

namespace dither::detail {

Sites::Sites(Vector spacing) : spacing_(std::move(spacing)) {
  for (Site& site : sites_) site.place = spacing_;
}

void Sites::offer(const Vector& place, const Merit& merit) {
  const auto held = list();
  auto rival = std::ranges::find_if(held, [&](const Site& site) {
    return ((site.place - place).array().abs() <= spacing_.array()).all();
  });
  Site* target = rival != held.end() ? &*rival : nullptr;
  if (target == nullptr && count_ == capacity) {
    target = &*std::ranges::max_element(held, {}, &Site::merit);
  }
  if (target != nullptr && !(merit < target->merit)) return;
  if (target == nullptr) target = &sites_[count_++];
  target->place = place;
  target->merit = merit;
}

void Sites::halve() {
  std::ranges::sort(list(), {}, &Site::merit);
  count_ = (count_ + 1) / 2;
}

const Sites::Site* Sites::best() const {
  const auto held = std::span(sites_).first(count_);
  return held.empty() ? nullptr : &*std::ranges::min_element(held, {}, &Site::merit);
}

}  // namespace dither::detail
