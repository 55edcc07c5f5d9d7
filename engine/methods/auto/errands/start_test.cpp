#include "engine/methods/auto/errands/start_test.hpp"

#include <algorithm>

#include "engine/problem/study_facts.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// After these the start has to be taken as the mean of its readings has it.
constexpr double most_pairs = 8;

/// About the one-sided 99% point of Student's t: 32 from two readings, and 2.6 from sixteen.
double sure_deviate(double readings) {
  return 2.4 + 29.4 / ((readings - 1) * (readings - 1) * std::sqrt(readings - 1));
}

}  // namespace

StartTest::StartTest(const Problem& problem)
    : problem_(&problem),
      means_(Eigen::ArrayXd::Zero(problem.channels)),
      squares_(means_),
      verdict_(is_cautious(problem.study) ? Verdict::undecided : Verdict::inside) {}

void StartTest::observe(const Slot& slot) {
  for (const Side side : {Side::plus, Side::minus}) {
    if (slot.is_skipped(side)) continue;
    ++readings_;
    for (Index channel = 0; channel < means_.size(); ++channel) {
      const double deviation = slot.reading(side, channel) - means_[channel];
      means_[channel] += deviation / readings_;
      squares_[channel] += deviation * (slot.reading(side, channel) - means_[channel]);
    }
  }
  const bool is_last = ++pairs_ >= most_pairs;
  if (readings_ < 2) {
    if (is_last) verdict_ = Verdict::outside;
    return;
  }
  verdict_ = Verdict::inside;
  for (Index j = 0; j < problem_->row_count(); ++j) {
    const Row& row = problem_->row(j);
    if (!problem_->study.constraints[row.constraint].cautious) continue;
    const double excess = row.excess(means_[row.channel]);
    const double doubt =
        sure_deviate(readings_) * std::sqrt(squares_[row.channel] / (readings_ - 1) / readings_);
    if (excess > (is_last ? 0 : doubt)) {
      culprit_ = j;
      verdict_ = Verdict::outside;
      return;
    }
    if (excess > -doubt && !is_last) verdict_ = Verdict::undecided;
  }
}

std::string StartTest::complaint() const {
  if (culprit_ < 0)
    return "the start cannot be measured, so no probe is known to be safe; move the start";
  const Row& row = problem_->row(culprit_);
  return concat("the start is outside the cautious limit on ",
                in_quotes(problem_->study.constraints[row.constraint].name), ": it reads ",
                rounded(means_[row.channel]), ", and the limit is ", row.limit,
                "; move the start inside, or leave out cautious");
}

}  // namespace dither::detail
