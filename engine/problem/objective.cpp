#include "engine/problem/objective.hpp"

#include <numeric>

#include "engine/numerics/portable_math.hpp"
#include "engine/problem/study_facts.hpp"
#include "engine/problem/trip.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

std::string too_many_outputs(const Study& study, Index values) {
  // The model keeps a matrix of parameters against parameters, and may need one against outputs.
  constexpr Index most_values = 20'000, most_parameters = 4000, most_entries = 20'000'000;
  const Index size = std::ssize(study.parameters);
  if (values > most_values) return "the outputs may have at most 20,000 values in all";
  if (values > 0 && size > most_parameters)
    return "a study with outputs may have at most 4,000 parameters";
  if (values * size > most_entries)
    return "parameters times the values of the outputs may be at most 20,000,000";
  return {};
}

Objective::Objective(SharedProblem problem) : problem_(std::move(problem)) {
  Index total = 0;
  for (const Output& output : problem_->study.outputs) {
    firsts_.push_back(total);
    total += lengths_.emplace_back(stated_size(output));
  }
  if (problem_->has_details) compile();
}

void Objective::admit(const Reading& reading, const std::string& subject) {
  const Study& study = problem_->study;
  const auto refuse = [&](const auto&... cause) {
    throw Error("bad-reading", concat(subject, cause...));
  };
  if (!reading.outputs.empty() && reading.outputs.size() != study.outputs.size())
    refuse(" has ", reading.outputs.size(), " outputs; the study has ", study.outputs.size());
  if (!reading.context.empty() && reading.context.size() != study.contexts.size())
    refuse(" has ", reading.context.size(), " contexts; the study has ", study.contexts.size());
  std::optional<Objective> grown;
  Index total = size();
  for (std::size_t k = 0; k < reading.outputs.size(); ++k) {
    const Index told = std::ssize(reading.outputs[k]);
    if (told == 0 || told == lengths_[k]) continue;
    if (lengths_[k] > 0) {
      refuse(" has ", told, told == 1 ? " value" : " values", " for ",
             in_quotes(study.outputs[k].name), ", which has ", lengths_[k],
             stated_size(study.outputs[k]) > 0 ? " in the study" : " in the earlier readings");
    }
    if (!grown) grown = *this;
    grown->firsts_[k] = std::exchange(total, total + told);
    grown->lengths_[k] = told;
  }
  if (!grown) return;
  if (const std::string excess = too_many_outputs(study, total); !excess.empty())
    refuse(" is too long: ", excess);
  try {
    grown->compile();
  } catch (const Error& error) {
    refuse(" has lists that do not suit the study's formulas: ", error.what());
  }
  *this = std::move(*grown);
}

void Objective::compile() {
  const Study& study = problem_->study;
  const Index total = std::reduce(lengths_.begin(), lengths_.end());
  targets.setConstant(total, not_a_number);
  weights.setZero(total);
  // An output that has not been read yet stands as one more variable, which is always NaN.
  std::vector<Index> firsts = firsts_;
  for (std::size_t k = 0; k < firsts.size(); ++k) {
    const Output& output = study.outputs[k];
    if (lengths_[k] == 0) firsts[k] = total;
    const auto entry = [](const std::vector<double>& all, Index i) {
      return all.empty() ? 1 : all[all.size() > 1 ? static_cast<std::size_t>(i) : 0];
    };
    for (Index i = 0; i < lengths_[k] && !output.target.empty(); ++i) {
      targets[firsts[k] + i] = entry(output.target, i);
      if (study.loss.empty() && !std::isnan(entry(output.target, i)))
        weights[firsts[k] + i] = 1 / square(entry(output.scale, i));
    }
  }
  if (study.loss.empty() && problem_->formula_limits.empty()) return;
  const Names names = names_with_outputs(study, firsts, lengths_);
  if (!study.loss.empty()) formula = parse_expression(study.loss, names);
  limits.clear();
  for (const std::size_t k : problem_->formula_limits)
    limits.push_back(parse_relation(study.constraints[k].expression, names));
}

std::string Objective::name_of(Index value) const {
  std::size_t k = 0;
  while (value < firsts_[k] || value >= firsts_[k] + lengths_[k]) ++k;
  const std::string& name = problem_->study.outputs[k].name;
  return lengths_[k] > 1 ? concat(name, "[", value - firsts_[k], "]") : name;
}

void Objective::gather(const Reading& reading, VectorOut values) const {
  values.setConstant(not_a_number);
  constexpr double below_codes = 9e37;
  for (std::size_t k = 0; k < reading.outputs.size(); ++k) {
    for (Index i = firsts_[k]; const double value : reading.outputs[k]) {
      if (std::abs(value) < below_codes || is_usable(value)) values[i] = value;
      ++i;
    }
  }
}

Vector Objective::variables(const Vector& setting, VectorIn context, VectorIn values) const {
  Vector all(setting.size() + context.size() + values.size() + 1);
  all << setting, context, values, not_a_number;
  return all;
}

double Objective::loss(const Vector& variables) const {
  if (formula.size() > 0) {
    std::vector<double> scratch(formula.size());
    return formula.value(variables, scratch);
  }
  const auto values = variables.segment(variables.size() - 1 - size(), size());
  double sum = 0;
  for (Index i = 0; i < size(); ++i) {
    if (weights[i] > 0) sum += weights[i] * square(values[i] - targets[i]);
  }
  for (std::size_t k = 0; k < lengths_.size(); ++k) {
    if (lengths_[k] == 0 && !problem_->study.outputs[k].target.empty()) return not_a_number;
  }
  return sum;
}

double Objective::loss_of(const Vector& setting, const Reading& reading) const {
  Vector values(size());
  gather(reading, values);
  Vector context = Vector::Constant(std::ssize(problem_->study.contexts), not_a_number);
  std::ranges::copy(reading.context, context.begin());
  const double made = loss(variables(setting, context, values));
  return is_usable(made) ? made : missing;
}

}  // namespace dither::detail
