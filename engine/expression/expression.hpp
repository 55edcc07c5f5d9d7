#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "dither/measurement.hpp"

namespace dither::detail {

enum class Op : std::uint8_t {
  constant,
  variable,
  add,
  subtract,
  multiply,
  divide,
  power,
  min,
  max,
  atan2,
  hypot,
  is,  ///< 1 if a choice among names is the one at that place, and otherwise 0.
  negate,
  abs,
  sqrt,
  exp,
  log,
  log10,
  sin,
  cos,
  tan,
  asin,
  acos,
  atan,
  sinh,
  cosh,
  tanh
};

/// One operation on earlier nodes. For a variable, `left` is the parameter's index.
struct Node {
  Op op = Op::constant;
  std::uint32_t left = 0;
  std::uint32_t right = 0;
  double constant = 0.0;
};

/// Arithmetic as a flat tape, with exact gradients by one backward pass.
class Expression {
 public:
  Expression() = default;
  explicit Expression(std::vector<Node> tape) : tape_(std::move(tape)) {}

  [[nodiscard]] std::size_t scratch_size() const { return 2 * tape_.size(); }
  /// `blur` may have a width for each operation, over which it is rounded off if it has a kink.
  [[nodiscard]] double value(const Vector& x, std::span<double> scratch,
                             std::span<const double> blur = {}) const;
  [[nodiscard]] std::size_t size() const { return tape_.size(); }
  /// Of the operation `k`, after value(): how far it is from its kink. 0 if it has none.
  [[nodiscard]] double distance_to_kink(std::size_t k, std::span<const double> scratch) const;
  /// Whether it uses any variable from `first` on; and whether it is a weighted sum of those.
  [[nodiscard]] bool uses_any_from(Eigen::Index first) const;
  [[nodiscard]] bool is_linear_from(Eigen::Index first) const;
  [[nodiscard]] bool uses(Eigen::Index parameter) const {
    return std::ranges::any_of(
        tape_, [=](const Node& node) { return node.op == Op::variable && node.left == parameter; });
  }

  /// Adds `weight` times the gradient, touching only the parameters that appear.
  void add_gradient(const Vector& x, double weight, Vector& sum, std::span<double> scratch,
                    std::span<const double> blur = {}) const;

 private:
  std::vector<Node> tape_;
};

/// The parameters' names, with a quick way from a name to its index.
class Names {
 public:
  explicit Names(std::vector<std::string> names = {});
  [[nodiscard]] const std::vector<std::string>& list() const { return list_; }
  /// The first index of `name`, or -1.
  [[nodiscard]] Eigen::Index find(const std::string& name) const;

  /// An output. Its values are variables in a row.
  struct List {
    Eigen::Index first = 0;
    Eigen::Index size =
        0;  ///< 0 while it is not known; a formula can then be checked, but not used.
    std::span<const double> target, scale;
  };
  void add_list(std::string name, List list);
  /// Null for any other name.
  [[nodiscard]] const List* list(Eigen::Index index) const {
    const auto found = lists_.find(index);
    return found != lists_.end() ? &found->second : nullptr;
  }
  [[nodiscard]] bool has_lists() const { return !lists_.empty(); }

  /// For a parameter that is a choice among names.
  void set_choices(Eigen::Index index, std::vector<std::string> choices) {
    choices_[index] = std::move(choices);
  }
  /// Null for any other.
  [[nodiscard]] const std::vector<std::string>* choices(Eigen::Index index) const {
    const auto found = choices_.find(index);
    return found != choices_.end() ? &found->second : nullptr;
  }

 private:
  std::unordered_map<Eigen::Index, std::vector<std::string>> choices_;
  std::unordered_map<Eigen::Index, List> lists_;
  std::vector<std::string> list_;
  std::unordered_map<std::string, Eigen::Index> index_;
};

/// A comparison moved to one side: `excess` <= 0, or == 0.
struct Relation {
  Expression excess;
  bool equality = false;
};

/// These throw Error ("bad-expression") with the column and the cause.
Expression parse_expression(std::string_view text, const Names& names);
Relation parse_relation(std::string_view text, const Names& names);

}  // namespace dither::detail
