#include "adapters/formats/study/tuner_list.hpp"

#include <algorithm>
#include <cmath>

#include "adapters/formats/table/cells.hpp"
#include "adapters/formats/text/json.hpp"
#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

// The tuners' defaults, which are Spall's and so ours too.
constexpr double tuner_alpha = 0.602;
constexpr double tuner_gamma = 0.101;
constexpr double tuner_stability_share = 0.1;
constexpr double usual_r_end = 0.002;

struct TunedParameter {
  Parameter parameter;
  double r_end = usual_r_end;
};

/// Their c falls to c_end, so the step, which is the widest pair, is this many times that.
double step_for_c_end(double pairs) { return portable_pow(pairs, tuner_gamma); }

/// Their update has no factor of a half, and is in each parameter's own unit where ours is in
/// steps.
double gain_for_r_end(double pairs) {
  return 2 * portable_pow((1 + tuner_stability_share) * pairs, tuner_alpha) /
         square(step_for_c_end(pairs));
}

TunedParameter read_tuned(const LineReader& lines, double pairs) {
  constexpr std::size_t numbers = 5;
  const std::string_view line = trimmed(lines.line());
  Cells cells = split_cells(line, line.find(';') != line.npos   ? ';'
                                  : line.find(',') != line.npos ? ','
                                                                : '\t');
  const std::string type = cells.size() == numbers + 2 ? lower_case(cells[1]) : "";
  if (type == "int" || type == "float") cells.erase(cells.begin() + 1);
  if (cells.size() != numbers + 1) {
    throw Error("bad-table", lines.place() +
                                 ": expected name,start,min,max,c_end,r_end, with int or "
                                 "float after the name for OpenBench");
  }
  std::array<double, numbers> values{};
  for (std::size_t k = 0; k < numbers; ++k) {
    const CellValue cell =
        read_cell(cells[k + 1], {.stated = line.find(';') != line.npos ? ',' : '.'});
    if (cell.kind != CellValue::Kind::number) {
      throw Error("bad-table",
                  concat(lines.place(), ": ", in_quotes(cells[k + 1]), " is not a number"));
    }
    values[k] = cell.value;
  }
  const auto [start, min, max, c_end, r_end] = values;
  if (!(min <= start && start <= max && c_end > 0 && r_end > 0)) {
    throw Error("bad-table",
                lines.place() + ": start must lie from min to max, and c_end and r_end above 0");
  }
  Parameter parameter(cells[0], start, c_end * step_for_c_end(pairs), min, max);
  // Every parameter of fishtest's is an engine's integer option.
  const bool is_whole =
      start == std::floor(start) && min == std::floor(min) && max == std::floor(max);
  if (type == "int" || (type.empty() && is_whole)) {
    parameter.resolution = 1;
    parameter.step = std::max(nominal_step(parameter), 0.5);
  }
  return {parameter, r_end};
}

bool is_heading(std::string_view line) {
  // A parameter's name may hold the word too, but its line ends in a number.
  const bool names_columns = lower_case(line).find("c_end") != line.npos &&
                             line.find_last_of("0123456789") + 1 <= line.find_last_of(",;\t");
  return line.empty() || line.starts_with('#') || line.starts_with("sep=") ||
         line.find_first_not_of(",;\t ") == line.npos || names_columns;
}

}  // namespace

std::string study_from_tuner_list(const std::filesystem::path& list, std::uint64_t pairs) {
  constexpr int digits = 6;
  std::string text = concat("[study]\ngoal = \"maximise\"\ncompare = true\npairs = ", pairs, "\n");
  double log_r_end = 0;
  double count = 0;
  for (LineReader lines(list); lines.next();) {
    if (is_heading(trimmed(lines.line()))) continue;
    const auto [one, r_end] = read_tuned(lines, static_cast<double>(pairs));
    text += concat("\n[[parameter]]\nname = ", dump(one.name), "\nstart = ", one.start,
                   "\nstep = ", rounded(nominal_step(one), digits), "\nmin = ", one.min.value_or(0),
                   "\nmax = ", one.max.value_or(0), one.resolution ? "\nresolution = 1\n" : "\n");
    log_r_end += (portable_log(r_end) - log_r_end) / ++count;
  }
  if (count == 0) throw Error("bad-table", list.string() + " lists no parameter");
  return concat(
      text, "\n# The tuner's own recursion, with the geometric mean of its r_end:\n",
      "# [method]\n# name = \"spsa\"\n# a = ",
      rounded(portable_exp(log_r_end) * gain_for_r_end(static_cast<double>(pairs)), digits), "\n");
}

std::string tuner_list(const Study& study, const Vector& values, Tuner tuner) {
  if (std::ranges::any_of(study.parameters, is_listed))
    throw Error("bad-usage",
                "a tuner's list has ranges, so it cannot hold a parameter with values");
  constexpr int digits = 6;
  const auto pairs = static_cast<double>(study.pairs.value_or(1));
  const auto* spsa = std::get_if<Spsa>(&study.method);
  const double r_end = spsa != nullptr && spsa->a ? *spsa->a / gain_for_r_end(pairs) : usual_r_end;
  const char* comma = tuner == Tuner::openbench ? ", " : ",";
  std::string text;
  for (Index i = 0; const Parameter& one : study.parameters) {
    if (!one.min || !one.max || one.scale == Scale::log || one.name.find(',') != one.name.npos) {
      throw Error("bad-study", concat(in_quotes(one.name),
                                      " cannot go in a tuner's list, which needs a "
                                      "min, a max, a linear scale and no comma in the name"));
    }
    text += one.name;
    if (tuner == Tuner::openbench) text += one.resolution == 1 ? ", int" : ", float";
    for (const double value : {values[i++], *one.min, *one.max}) text += concat(comma, value);
    text += concat(comma, rounded(nominal_step(one) / step_for_c_end(pairs), digits - 1), comma,
                   rounded(r_end, digits - 1), "\n");
  }
  return text;
}

}  // namespace dither::detail
