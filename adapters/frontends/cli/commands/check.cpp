#include "adapters/formats/text/setting_text.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "dither/study_file.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail::cli {
namespace {

Json findings_to_json(const std::vector<Finding>& findings) {
  Json list = Json::array();
  for (const Finding& one : findings) {
    list.push_back({{"place", one.place}, {"message", one.message}, {"warning", one.warning}});
  }
  return list;
}

/// The half-width of the first and the last pair, in steps. For auto these are upper limits.
struct Schedules {
  explicit Schedules(const Study& study) {
    const std::optional<GainRange> gains = gain_range(study);
    if (!gains) return;
    first = gains->first_c;
    last = gains->last_c;
    note = gains->first_a == 0 ? "The gain a is calibrated from the first pairs."
                               : concat("The gain a_n falls from ", rounded(gains->first_a), " to ",
                                        rounded(gains->last_a), ".");
  }

  double first = 1, last = 1;
  std::string note =
      "auto narrows a pair where the loss is far from a polynomial, and never widens one beyond a "
      "step that is stated.";
};

}  // namespace

Exit check_command(const Arguments& arguments) {
  StudyFile file;
  try {
    file = load_study(arguments.study);
  } catch (const StudyError& error) {
    if (arguments.json) {
      print_json({{"ok", false}, {"findings", findings_to_json(error.findings())}});
    }
    throw;
  }
  const Study& study = file.study;
  const Schedules widths(study);
  Json steps;
  Rows rows{{"parameter", "start", "first step", "last step"}};
  const Space space(study);
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    const double step = space.step[i++];
    const char* unit = parameter.scale == Scale::log ? " (log)" : "";
    if (is_listed(parameter)) {
      steps[parameter.name] = nullptr;
      rows.push_back({parameter.name, value_text(parameter, parameter.start), "a list", "a list"});
      continue;
    }
    steps[parameter.name] = {{"first", step * widths.first}, {"last", step * widths.last}};
    rows.push_back({parameter.name, to_text(parameter.start), rounded(step * widths.first) + unit,
                    rounded(step * widths.last) + unit});
  }
  print_warnings(file.warnings);
  if (arguments.json) {
    print_json({{"ok", true}, {"findings", findings_to_json(file.warnings)}, {"steps", steps}});
  } else {
    print(concat(arguments.study.string(), " has no mistakes.\n\n", aligned(rows), "\n",
                 widths.note, "\n"));
  }
  return exit_finished;
}

}  // namespace dither::detail::cli
