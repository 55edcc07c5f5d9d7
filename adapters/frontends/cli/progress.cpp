#include "adapters/frontends/cli/progress.hpp"

#include "adapters/formats/text/setting_text.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail::cli {
namespace {

using Clock = std::chrono::steady_clock;

std::string bar(std::uint64_t pairs, std::uint64_t budget, double seconds_left) {
  constexpr std::size_t cells = 12;
  if (budget == unlimited_pairs) return concat(pairs, " pairs");
  const auto full =
      static_cast<std::size_t>(cells * static_cast<double>(pairs) / static_cast<double>(budget));
  const auto left = static_cast<std::int64_t>(std::min(seconds_left, 1e9));
  const auto two_digits = [](std::int64_t value) { return concat(value < 10 ? "0" : "", value); };
  return concat("[", std::string(full, '#'), std::string(cells - std::min(full, cells), '.'), "] ",
                pairs, "/", budget, "  ", left / 3600, ":", two_digits(left / 60 % 60), ":",
                two_digits(left % 60), " left");
}

std::string worst_constraint(const Result& result, const Study& study) {
  double worst = -infinity;
  for (std::size_t k = 0; k < result.constraints.size(); ++k) {
    const Constraint& limit = study.constraints[k];
    const std::optional<double> value = result.constraints[k].value;
    if (!value) continue;
    worst = std::max(worst, limit.is_measured() ? std::max(*value - limit.max.value_or(infinity),
                                                           limit.min.value_or(-infinity) - *value)
                                                : *value);
  }
  if (worst == -infinity) return "";
  return concat("  worst constraint ", std::signbit(worst) ? "" : "+", rounded(worst, 2));
}

std::string first_settings(const Result& result, const Study& study) {
  std::string text;
  for (Index i = 0; i < std::min<Index>(result.estimate.size(), 20); ++i) {
    const Parameter& parameter = study.parameters[static_cast<std::size_t>(i)];
    const std::string* name = name_of_value(parameter, result.estimate[i]);
    text +=
        concat(" ", parameter.name, "=", name != nullptr ? *name : rounded(result.estimate[i], 3));
  }
  return text;
}

std::function<void()> progress_bar(const Optimiser& optimiser) {
  return
      [&optimiser, began = Clock::now(), before = optimiser.pairs(), due = Clock::now()]() mutable {
        const auto now = Clock::now();
        if (now < due || optimiser.pairs() == before) return;
        const Result result = optimiser.result();
        const double each = std::chrono::duration<double>(now - began).count() /
                            static_cast<double>(result.pairs - before);
        show_progress(concat(bar(result.pairs, optimiser.budget(),
                                 each * static_cast<double>(optimiser.budget() - result.pairs)),
                             worst_constraint(result, optimiser.study()), " ",
                             first_settings(result, optimiser.study())));
        // A large model takes a while to conclude, and showing it must not slow the run.
        due = now +
              std::max<Clock::duration>(std::chrono::milliseconds(100), 20 * (Clock::now() - now));
      };
}

/// A run that sees nothing may be left overnight, so that is said at once and not only at its end.
void warn_of_no_signal(const Optimiser& optimiser) {
  for (const std::string& warning : optimiser.result().warnings) {
    if (warning.starts_with("no reading has varied")) {
      notice(concat("after ", optimiser.pairs(), " pairs, ", warning));
    }
  }
}

}  // namespace

std::function<void()> progress_of(const Optimiser& optimiser) {
  // Enough for a weak signal to show in most runs, and few beside most budgets.
  const std::uint64_t early = 30 + 5 * optimiser.study().parameters.size();
  return [&optimiser, early, checked = optimiser.pairs() >= early,
          bar = is_watched() ? progress_bar(optimiser) : nullptr]() mutable {
    if (optimiser.pairs() >= early && !std::exchange(checked, true)) warn_of_no_signal(optimiser);
    if (bar) bar();
  };
}

}  // namespace dither::detail::cli
