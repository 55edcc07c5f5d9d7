#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dither/error.hpp"
#include "dither/measurement.hpp"
#include "dither/methods.hpp"

namespace dither {

enum class Goal : std::uint8_t { minimise, maximise };
enum class Scale : std::uint8_t { linear, log };

/// `global` first looks over the whole box, so every parameter needs both bounds.
enum class SearchScope : std::uint8_t { local, global };

/// What becomes of readings that lie far from the rest and do not repeat.
enum class Outliers : std::uint8_t {
  judge,  ///< Set aside, unless they turn out to depend on the setting.
  keep,   ///< They are real, and belong in the mean.
  reject  ///< They are glitches.
};

struct Parameter {
  Parameter(std::string label, double first, std::optional<double> half_width = {},
            std::optional<double> lowest = {}, std::optional<double> highest = {})
      : name(std::move(label)), start(first), step(half_width), min(lowest), max(highest) {}

  /// A parameter that may only be one of these numbers.
  static Parameter listed(std::string label, double first, std::vector<double> numbers);
  /// One that is a choice among names. Its start is not a number if `first` is none of them.
  static Parameter named(std::string label, const std::string& first,
                         std::vector<std::string> choices);

  std::string name;
  double start;
  /// The largest half-distance between a pair's points; on a log scale, in natural logarithms.
  /// If left out it is a tenth of the range, else 1, and `auto` may go beyond it.
  std::optional<double> step;
  std::optional<double> min;
  std::optional<double> max;
  std::optional<double> resolution;  ///< Settings are multiples of this.
  std::optional<double> max_move;    ///< A rig is ramped in moves no larger than this.
  Scale scale = Scale::linear;
  std::optional<double> period;  ///< The parameter wraps round, as a phase or an angle does.
  std::vector<double> values;    ///< Its only settings, if there are any.
  /// The same for settings that have no order. In a Vector, each is its place in this list, from 0.
  std::vector<std::string> names;
};

struct Constraint {
  using Function = std::function<double(const Vector& x)>;
  /// Fills `gradient`, which has the right size and arrives as zeros.
  using Gradient = std::function<void(const Vector& x, Vector& gradient)>;

  /// Text over the names of parameters and outputs, with one of <=, >= and ==.
  Constraint(std::string text) : expression(std::move(text)) {}
  Constraint(const char* text) : expression(text) {}

  /// q(x) <= 0. Without a gradient, q is differentiated numerically.
  Constraint(std::string label, Function q, Gradient slope = {})
      : name(std::move(label)), function(std::move(q)), gradient(std::move(slope)) {}

  /// A value that comes with each reading and must end within [lowest, highest]. If it is an
  /// output, all of its values must.
  static Constraint measured(std::string label, std::optional<double> lowest,
                             std::optional<double> highest);

  [[nodiscard]] bool is_measured() const { return expression.empty() && !function; }
  [[nodiscard]] const std::string& label() const { return name.empty() ? expression : name; }

  std::string name;
  std::string expression;
  Function function;
  Gradient gradient;
  bool equality = false;  ///< Makes `function` mean q(x) == 0.
  bool hard = false;      ///< No probe may violate it; otherwise it binds the answer only.
  std::optional<double> min;
  std::optional<double> max;
  std::optional<double> trip_min;  ///< A reading past a trip limit ends the run at once.
  std::optional<double> trip_max;
  bool cautious = false;  ///< The probes, too, are kept within a measured `min` and `max`.
  bool latch = false;     ///< Its trip outlasts a restart, until it is lifted on purpose.
};

/// A value, or a list of them, that comes with each reading.
struct Output {
  explicit Output(std::string label, std::vector<double> wanted = {},
                  std::vector<double> sizes = {})
      : name(std::move(label)), target(std::move(wanted)), scale(std::move(sizes)) {}

  std::string name;
  // Each has one number for all of its values, or one for each. If neither says how many values it
  // has, the first reading does.
  std::vector<double> target;  ///< Empty if it has none. A NaN leaves that value without one.
  std::vector<double> scale;   ///< What a miss is divided by; 1 if this is empty.
};

/// What to optimise, and with how many measurements.
struct Study {
  explicit Study(std::vector<Parameter> settings = {}, std::vector<Constraint> limits = {})
      : parameters(std::move(settings)), constraints(std::move(limits)) {}

  std::vector<Parameter> parameters;
  std::vector<Constraint> constraints;
  Goal goal = Goal::minimise;
  std::optional<std::uint64_t> pairs;   ///< The budget: 1000 if left out, or none when tracking.
  std::optional<std::uint64_t> seed;    ///< If left out, the engine uses 0 and a Session draws one.
  std::uint64_t in_flight = 1;          ///< How many pairs may be out at once.
  std::optional<double> tolerance;      ///< Stop once every interval is narrower, in steps.
  bool track = false;                   ///< Forget old readings, to follow an optimum that moves.
  std::optional<std::uint64_t> memory;  ///< Pairs over which tracking forgets.
  Method method;
  SearchScope search = SearchScope::local;
  Outliers outliers = Outliers::judge;
  std::optional<CustomMethod> custom_method;  ///< If set, it runs in place of `method`.
  bool realtime = false;                      ///< Bound the work of every ask and tell.
  bool compare = false;  ///< Only the difference within a pair means anything, as in a game.
  /// A budget in seconds, with which `pairs` may be left out. A Session keeps it; an Optimiser
  /// alone has no clock.
  std::optional<double> time_limit;
  /// Stop once readings show that the mean loss at the estimate is this good.
  std::optional<double> good_enough;
  std::vector<Output> outputs;
  /// A formula of the outputs' means, the parameters and the contexts. Without one, targets make
  /// the loss the sum of ((mean - target) / scale)². With neither, each reading has a loss of its
  /// own.
  std::string loss;
  std::vector<std::string> contexts;  ///< Values that are read, but cannot be set.
};

/// Every mistake and doubt in `study`. An Optimiser accepts it if all of them are warnings.
[[nodiscard]] std::vector<Finding> check(const Study& study);

}  // namespace dither
