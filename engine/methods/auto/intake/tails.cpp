#include "engine/methods/auto/intake/tails.hpp"

#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

/// Fewer far readings than this say nothing of their kind.
constexpr double fewest_strikes = 4;

}  // namespace

// With more parameters the test for a place would seldom have the readings to pass.
Tails::Tails(Index size, Outliers policy)
    : policy_(policy),
      sums_(Eigen::ArrayXd::Zero(size <= most_dense ? size : 0)),
      squares_(sums_),
      struck_(sums_) {}

void Tails::expose(VectorIn z, double readings) {
  exposed_ += readings;
  if (sums_.size() == 0) return;
  sums_ += readings * z.array();
  squares_ += readings * z.array().square();
}

void Tails::count(VectorIn z, double excess) {
  const double sign = excess > 0 ? 1 : -1;
  ++strikes_;
  upward_ += sign;
  if (struck_.size() > 0) struck_ += sign * z.array();
}

bool Tails::strike(VectorIn z, double excess, double surprise) {
  if (surprise < beyond_any_noise) return false;
  ++shown_[excess > 0 ? 1 : 0];
  log_sizes_ += portable_log(std::abs(excess));
  return count(z, excess), true;
}

bool Tails::resembles(double excess, double surprise) const {
  constexpr double alike = 1.5;  // As a logarithm of the size.
  return (surprise == 0 || surprise >= beyond_any_noise) && shown_[excess > 0 ? 1 : 0] > 0 &&
         std::abs(portable_log(std::abs(excess)) - log_sizes_ / (shown_[0] + shown_[1])) < alike;
}

bool Tails::recognises(VectorIn z, double excess, double surprise) {
  return resembles(excess, surprise) && (count(z, excess), true);
}

void Tails::count_repeat(VectorIn z, double apart) {
  expose(z, 2);
  if (apart > 0) recognises(z, std::copysign(apart, upward_), 0);
}

void Tails::lean(double deviate) {
  constexpr double tail_begins = 2, tail_ends = 8;
  if (std::abs(deviate) < tail_begins || std::abs(deviate) > tail_ends) return;
  ++leans_;
  leaning_ += deviate > 0 ? 1 : -1;
}

void Tails::forget() {
  for (Eigen::ArrayXd* sums : {&sums_, &squares_, &struck_}) sums->setZero();
  exposed_ = strikes_ = upward_ = log_sizes_ = leans_ = leaning_ = 0;
  shown_ = {};
  is_skewed_ = is_costly_ = false;
}

bool Tails::is_one_sided() const { return 2 * square(upward_) >= square(strikes_); }

/// The score test for a chance of striking that changes along one parameter, as a chi-square.
double Tails::dependence() const {
  if (sums_.size() == 0) return 0;
  const auto spread = (squares_ - sums_.square() / exposed_) * (strikes_ + 1) / exposed_;
  return ((struck_ - sums_ * upward_ / exposed_).square() / (spread + tiny)).maxCoeff();
}

bool Tails::review() {
  constexpr double sure_of_skew = 12;  // As chi-squares, which are tested again after every round.
  constexpr double sure_of_place = 4;
  constexpr double too_frequent = 0.13;  // No meter that glitched so often would be in use.
  constexpr double hysteresis = 0.6;
  if (policy_ != Outliers::judge) return false;
  const bool kept = keeps();
  is_skewed_ |= is_one_sided() && square(leaning_) > sure_of_skew * (leans_ + 1);
  const double ease = is_costly_ ? hysteresis : 1;
  // The bar rises with the number of tests, so a false alarm passes as readings grow.
  const auto tests = [&] {
    return square(static_cast<double>(sums_.size())) * std::sqrt(strikes_);
  };
  // Where most readings are struck, it is the usual ones that lie far out, and downward.
  const bool leans = is_one_sided() || square(upward_) > square(sure_sds) * strikes_;
  const bool is_frequent =
      is_one_sided() && strikes_ - std::sqrt(strikes_) > ease * too_frequent * exposed_;
  is_costly_ =
      strikes_ >= fewest_strikes && leans &&
      (is_frequent || dependence() > ease * (sure_of_place + portable_log(std::max(tests(), 1.0))));
  return keeps() != kept;
}

bool Tails::is_doubtful() const {
  return policy_ == Outliers::judge && !keeps() && strikes_ >= fewest_strikes &&
         square(upward_) > square(z95) * strikes_;
}

double Tails::cost() const {
  return keeps() && strikes_ > 0 ? portable_exp(log_sizes_ / (shown_[0] + shown_[1])) : 0;
}

}  // namespace dither::detail
