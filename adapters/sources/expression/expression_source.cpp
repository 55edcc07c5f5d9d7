#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/sources/kind/source_kind.hpp"
#include "dither/source.hpp"
#include "engine/numerics/random.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

/// The formulas for each of a field's values. Empty if there are none.
std::vector<std::string> formulas_for(const ExpressionOptions& options, const std::string& name) {
  if (name == "loss") return {options.loss};
  if (const auto found = options.measured.find(name); found != options.measured.end())
    return {found->second};
  const auto found = options.lists.find(name);
  return found != options.lists.end() ? found->second : std::vector<std::string>();
}

Names names_with_contexts(Study study) {
  study.outputs.clear();
  return names_with_outputs(study);
}

/// A formula plus Gaussian noise. The probe alone fixes the noise, so a resume repeats it.
class ExpressionSource final : public Source {
 public:
  ExpressionSource(const ExpressionOptions& options, const Study& study)
      : form_(study), loss_sd_(options.noise_sd), measured_sd_(options.measured_noise_sd) {
    std::vector<ReadingForm::Field> fields = form_.told();
    // The other formulas may use the contexts.
    std::ranges::stable_partition(
        fields, [](const auto& one) { return one.kind == ReadingForm::Kind::context; });
    const Names names = names_with_contexts(study);
    for (ReadingForm::Field& field : fields) {
      std::vector<Expression> formulas;
      for (const std::string& text : formulas_for(options, field.name))
        scratch_.resize(std::max(
            scratch_.size(), formulas.emplace_back(parse_expression(text, names)).scratch_size()));
      fields_.emplace_back(std::move(field), std::move(formulas));
    }
  }

  [[nodiscard]] Traits traits() const override { return {.costly = false}; }

  asio::awaitable<Reading> measure(const Probe& probe) override {
    Random random(probe.seed, 2 * probe.id + static_cast<std::uint64_t>(probe.side));
    Reading reading = form_.unread();
    variables_.setZero(probe.setting.size() + std::ssize(reading.context));
    variables_.head(probe.setting.size()) = probe.setting;
    for (const auto& [field, formulas] : fields_) {
      const double sd =
          field.kind == ReadingForm::Kind::channel && field.place == 0 ? loss_sd_ : measured_sd_;
      values_.clear();
      for (const Expression& formula : formulas)
        values_.push_back(formula.value(variables_, scratch_) + sd * random.normal());
      if (field.kind == ReadingForm::Kind::context)
        variables_[probe.setting.size() + static_cast<Index>(field.place)] = values_[0];
      form_.put(reading, field, values_);
    }
    co_return reading;
  }

 private:
  ReadingForm form_;
  std::vector<std::pair<ReadingForm::Field, std::vector<Expression>>> fields_;
  std::vector<double> scratch_, values_;
  Vector variables_;
  double loss_sd_, measured_sd_;
};

ExpressionOptions read_expression(Section& section, const std::filesystem::path& /*folder*/) {
  ExpressionOptions options;
  section.read("loss", options.loss);
  section.read("noise_sd", options.noise_sd);
  Section measured = section.table("measured");
  for (const std::string& name : measured.keys())
    measured.has_list(name) ? measured.read(name, options.lists[name])
                            : measured.read(name, options.measured[name]);
  section.read("measured_noise_sd", options.measured_noise_sd);
  return options;
}

void check_expression(const ExpressionOptions& options, const Study& study, Findings& found) {
  const Names names = names_with_contexts(study);
  const ReadingForm form(study);
  const auto check_formulas = [&](const std::string& key, const std::string& name) {
    const ReadingForm::Field* field = form.find(name);
    const std::vector<std::string> formulas = formulas_for(options, name);
    try {
      for (const std::string& text : formulas) parse_expression(text, names);
    } catch (const Error& error) {
      found.mistake(key, error.what());
    }
    if (field == nullptr || field->name != name || (name == "loss" && key != "loss")) {
      found.mistake(key, concat(in_quotes(name), " is not a measured constraint",
                                has_outputs_or_contexts(study) ? ", an output or a context" : "",
                                suggestion(name, form.told_names())));
    } else if (formulas.empty() || (field->size > 0 && formulas.size() != field->size)) {
      found.mistake(key, concat(in_quotes(name), " needs a formula for each of its values"));
    }
  };
  if (!derives_loss(study)) {
    options.loss.empty()
        ? found.mistake("loss", "loss is missing; add a line such as loss = \"x1^2\"")
        : check_formulas("loss", "loss");
  } else if (!options.loss.empty() || options.noise_sd > 0) {
    found.mistake(options.loss.empty() ? "noise_sd" : "loss",
                  "this study makes its loss from its outputs, whose formulas go in measured and "
                  "whose noise is measured_noise_sd");
  }
  found.not_negative("noise_sd", options.noise_sd);
  found.not_negative("measured_noise_sd", options.measured_noise_sd);
  for (const auto& [name, text] : options.measured) check_formulas("measured." + name, name);
  for (const auto& [name, texts] : options.lists) check_formulas("measured." + name, name);
  for (const std::string& name : form.told_names()) {
    if (name == "loss" || name.empty() || options.measured.contains(name) ||
        options.lists.contains(name))
      continue;
    found.mistake("measured", concat("nothing gives ", in_quotes(name), "; add measured = { ", name,
                                     " = \"...\" }"));
  }
}

}  // namespace

template <>
SourceKind<ExpressionOptions> source_kind() {
  return {
      .name = "expression",
      .read = read_expression,
      .check = check_expression,
      .make = [](const ExpressionOptions& options, const Study& study) -> std::unique_ptr<Source> {
        return std::make_unique<ExpressionSource>(options, study);
      }};
}

}  // namespace dither::detail
