#include "adapters/formats/text/named_reading.hpp"
#include "adapters/sources/kind/source_kind.hpp"
#include "dither/source.hpp"
#include "engine/numerics/random.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

/// A formula plus Gaussian noise. The probe alone fixes the noise, so a resume repeats it.
class ExpressionSource final : public Source {
 public:
  ExpressionSource(const ExpressionOptions& options, const Study& study)
      : loss_sd_(options.noise_sd), measured_sd_(options.measured_noise_sd) {
    const Names names = formula_names(study);
    for (const std::string& channel : channel_names(study)) {
      formulas_.push_back(
          parse_expression(channel == "loss" ? options.loss : options.measured.at(channel), names));
      scratch_.resize(std::max(scratch_.size(), formulas_.back().scratch_size()));
    }
  }

  [[nodiscard]] Traits traits() const override { return {.costly = false}; }

  asio::awaitable<Reading> measure(const Probe& probe) override {
    Random random(probe.seed, 2 * probe.id + static_cast<std::uint64_t>(probe.side));
    Reading reading = blank_reading(formulas_.size());
    for (std::size_t k = 0; k < formulas_.size(); ++k) {
      channel_of(reading, k) = formulas_[k].value(probe.setting, scratch_) +
                               (k == 0 ? loss_sd_ : measured_sd_) * random.normal();
    }
    co_return reading;
  }

 private:
  std::vector<Expression> formulas_;
  std::vector<double> scratch_;
  double loss_sd_, measured_sd_;
};

ExpressionOptions read_expression(Section& section, const std::filesystem::path& /*folder*/) {
  ExpressionOptions options;
  section.require("loss", options.loss, "\"x1^2\"");
  section.read("noise_sd", options.noise_sd);
  section.read("measured", options.measured);
  section.read("measured_noise_sd", options.measured_noise_sd);
  return options;
}

void check_expression(const ExpressionOptions& options, const Study& study, Findings& found) {
  const Names names = formula_names(study);
  const auto check_formula = [&](const std::string& key, const std::string& text) {
    try {
      parse_expression(text, names);
    } catch (const Error& error) {
      found.mistake(key, error.what());
    }
  };
  check_formula("loss", options.loss);
  found.not_negative("noise_sd", options.noise_sd);
  found.not_negative("measured_noise_sd", options.measured_noise_sd);
  const std::vector<std::string> channels = channel_names(study);
  for (const auto& [name, text] : options.measured) {
    check_formula("measured." + name, text);
    if (std::find(channels.begin() + 1, channels.end(), name) != channels.end()) continue;
    found.mistake("measured." + name, concat(in_quotes(name), " is not a measured constraint",
                                             suggestion(name, channels)));
  }
  for (const std::string& name : std::span(channels).subspan(1)) {
    if (options.measured.contains(name) || name.empty()) continue;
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
