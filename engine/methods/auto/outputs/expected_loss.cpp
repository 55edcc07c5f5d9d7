#include "engine/methods/auto/outputs/expected_loss.hpp"

#include "engine/methods/auto/outputs/precision.hpp"

namespace dither::detail {

Estimate expected_loss(Prospect& prospect, double regret) {
  const Vector there = prospect.offset(prospect.point);
  const Vector doubts = Vector::NullaryExpr(
      prospect.model->series(), [&](Index k) { return (*prospect.model)[k].doubt(there); });
  return expected_loss(prospect, Vector(prospect.values), doubts, regret);
}

// Errors in the means raise a sum of squares, and the choice of the best setting lowers it.
Estimate expected_loss(Prospect& prospect, const Vector& means, const Vector& doubts,
                       double regret) {
  const std::vector<Condition> conditions = std::exchange(prospect.conditions, {});
  prospect.reweigh();
  double first = 0, second = 0, excess = 0;
  for (Index k = 0; k < doubts.size(); ++k) {
    if (prospect.force[k] == 0 && prospect.weight[k] == 0) continue;
    first += square(prospect.force[k]) * doubts[k];
    second += square(prospect.weight[k] * doubts[k]) / 2;
    excess += prospect.weight[k] * doubts[k] / 2;
  }
  Estimate loss{
      prospect.loss(means, prospect.point),
      square(widening_of_sum(*prospect.model, prospect.force)) * first + second + square(regret)};
  const bool is_squares =
      prospect.log->objective.formula.size() == 0 && derives_loss(prospect.log->problem().study);
  if (is_squares) loss.value = std::max(loss.value - excess + 2 * regret, regret);
  prospect.conditions = conditions;
  prospect.reweigh();
  return loss;
}

}  // namespace dither::detail
