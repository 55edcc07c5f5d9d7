#include "dither/algorithm.hpp"
#include "engine/problem/constraints.hpp"
#include "engine/text/text.hpp"

namespace dither {

SearchSpace::SearchSpace(std::shared_ptr<const detail::Problem> problem)
    : problem_(std::move(problem)), known_(std::make_shared<detail::KnownConstraints>(problem_)) {}

const Study& SearchSpace::study() const { return problem_->study; }
std::uint64_t SearchSpace::seed() const { return problem_->seed; }
const Vector& SearchSpace::start() const { return problem_->space.start; }

void SearchSpace::require_setting(const Vector& x) const {
  if (x.size() == problem_->size()) return;
  throw Error("bad-method", detail::concat("a setting has ", x.size(), " values; the study has ",
                                           problem_->size(), " parameters"));
}

Vector SearchSpace::steps(const Vector& x) const {
  require_setting(x);
  return Vector::NullaryExpr(x.size(),
                             [&](Eigen::Index i) { return problem_->space.slope(i, x[i]); });
}

Vector SearchSpace::clamp(const Vector& x) const {
  require_setting(x);
  return x.cwiseMax(problem_->space.min).cwiseMin(problem_->space.max);
}

Vector SearchSpace::constraints(const Vector& x) const {
  require_setting(x);
  Vector values(problem_->known_count());
  for (Eigen::Index j = 0; const detail::Row& row : problem_->rows) {
    if (!row.measured()) values[j++] = known_->value(row, x);
  }
  return values;
}

Eigen::MatrixXd SearchSpace::gradients(const Vector& x) const {
  require_setting(x);
  Eigen::MatrixXd columns(x.size(), problem_->known_count());
  Vector gradient(x.size());
  for (Eigen::Index j = 0; const detail::Row& row : problem_->rows) {
    if (row.measured()) continue;
    known_->add_gradient(row, x, 1.0, gradient.setZero());
    columns.col(j++) = gradient;
  }
  return columns;
}

}  // namespace dither
