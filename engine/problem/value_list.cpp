#include "engine/problem/value_list.hpp"

#include <algorithm>
#include <cmath>

#include "engine/text/text.hpp"

namespace dither::detail {

std::vector<std::string> level_texts(const Parameter& parameter) {
  if (!parameter.names.empty()) return parameter.names;
  std::vector<std::string> texts;
  for (const ValueList list(parameter); const double value : list.values())
    texts.push_back(to_text(value));
  return texts;
}

ValueList::ValueList(const Parameter& parameter) : values_(parameter.values) {
  while (values_.size() < parameter.names.size())
    values_.push_back(static_cast<double>(values_.size()));
  std::ranges::sort(values_);
}

double ValueList::ranks_in_a_step() const { return std::max(last_rank() / 10, 1.0); }

std::size_t ValueList::below(double x) const {
  const auto above = std::upper_bound(values_.begin() + 1, values_.end(), x);
  return static_cast<std::size_t>(above - values_.begin()) - 1;
}

double ValueList::gap_after(std::size_t k) const {
  if (values_.size() < 2) return 1;
  k = std::min(k, values_.size() - 2);
  return values_[k + 1] - values_[k];
}

double ValueList::rank_of(double x) const {
  const std::size_t k = below(x);
  return static_cast<double>(k) + (x - values_[k]) / gap_after(k);
}

double ValueList::at(double rank) const {
  const double whole = rank > 0 ? std::min(std::floor(rank), last_rank()) : 0;
  const auto k = static_cast<std::size_t>(whole);
  return values_[k] + (rank - whole) * gap_after(k);
}

double ValueList::beside(double x, double ranks) const {
  return at(std::clamp(std::round(rank_of(x)) + ranks, 0.0, last_rank()));
}

}  // namespace dither::detail
