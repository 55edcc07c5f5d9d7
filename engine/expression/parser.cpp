#include <array>
#include <charconv>
#include <numbers>
#include <range/v3/algorithm/find.hpp>
#include <range/v3/range/conversion.hpp>
#include <range/v3/view/transform.hpp>

#include <cmath>
#include "dither/error.hpp"
#include "engine/expression/expression.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr int deepest_expression = 100;
constexpr std::size_t longest_expression = std::size_t{4} << 20;
constexpr std::size_t most_operations = 2 * longest_expression;

struct Function {
  std::string_view name;
  Op op;
  int arguments = 1;
};

constexpr auto functions = std::to_array<Function>(
    {{"abs", Op::abs},    {"sqrt", Op::sqrt},    {"exp", Op::exp},        {"log", Op::log},
     {"ln", Op::log},     {"log10", Op::log10},  {"sin", Op::sin},        {"cos", Op::cos},
     {"tan", Op::tan},    {"asin", Op::asin},    {"acos", Op::acos},      {"atan", Op::atan},
     {"sinh", Op::sinh},  {"cosh", Op::cosh},    {"tanh", Op::tanh},      {"min", Op::min, 2},
     {"max", Op::max, 2}, {"pow", Op::power, 2}, {"atan2", Op::atan2, 2}, {"hypot", Op::hypot, 2}});

/// Each makes one number of a list. So do min and max, when they are given nothing else.
constexpr auto reductions = std::to_array<std::string_view>({"sum", "mean", "norm", "rms"});

// Signs that word processors put in place of the plain ones.
constexpr auto typeset_signs =
    std::to_array<std::pair<std::string_view, std::string_view>>({{"\u2264", "<="},
                                                                  {"\u2265", ">="},
                                                                  {"\u2212", "-"},
                                                                  {"\u2013", "-"},
                                                                  {"\u00d7", "*"},
                                                                  {"\u00a0", " "}});

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool is_name_character(char c) {
  return is_digit(c) || c == '_' || c == '.' || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') ||
         (c & 0x80) != 0;
}

class Parser {
 public:
  Parser(std::string_view text, const Names& names) : names_(names) {
    if (text.size() > longest_expression) refuse("the expression is longer than 4 MiB");
    while (!text.empty()) {
      const auto* sign = std::ranges::find_if(
          typeset_signs, [&](const auto& entry) { return text.starts_with(entry.first); });
      const bool typeset = sign != typeset_signs.end();
      text_ += typeset ? sign->second : text.substr(0, 1);
      text.remove_prefix(typeset ? sign->first.size() : 1);
    }
  }

  Expression expression() {
    const Value value = sum();
    if (value.size() > 1 && peek() == 0) {
      at_ = 0;
      refuse(concat("this is a list of ", value.size(),
                    " values; make one number of it with sum, mean, rms, norm, min or max"));
    }
    return finish(value[0]);
  }

  /// One of lists holds if it does for all of their values.
  Relation relation() {
    const Value left = sum();
    const bool equality = accept("==");
    const bool at_least = !equality && accept(">=");
    if (!equality && !at_least && !accept("<=")) unexpected("<=, >= or ==");
    const Value right = sum();
    const Value excess = combine(Op::subtract, at_least ? right : left, at_least ? left : right);
    if (peek() == '<' || peek() == '>') refuse("one comparison only; write two constraints");
    if (equality && excess.size() > 1) refuse("a list cannot be held equal; give it a target");
    return {finish(reduce(Op::max, excess)), equality};
  }

 private:
  using Index = std::uint32_t;
  /// The operations that give a number, or each number of a list.
  using Value = std::vector<Index>;

  Expression finish(Index result) {
    peek();
    if (at_ < text_.size()) unexpected("an operator such as *");
    tape_.resize(result + 1);
    return Expression(std::move(tape_));
  }

  Value sum() {
    Value left = product();
    while (peek() == '+' || peek() == '-') {
      const Op op = text_[at_++] == '+' ? Op::add : Op::subtract;
      left = combine(op, left, product());
    }
    return left;
  }

  Value product() {
    Value left = factor();
    while (peek() == '*' || peek() == '/') {
      const Op op = text_[at_++] == '*' ? Op::multiply : Op::divide;
      left = combine(op, left, factor());
    }
    return left;
  }

  Value factor() {
    if (++depth_ > deepest_expression) refuse("the expression is nested more than 100 deep");
    Value result;
    if (accept("-")) {
      const Value operand = factor();
      result = combine(Op::negate, operand, operand);
    } else if (accept("+")) {
      result = factor();
    } else {
      result = atom();
      if (accept("^") || accept("**")) result = combine(Op::power, result, factor());
    }
    --depth_;
    return result;
  }

  Value atom() {
    if (accept("(")) {
      Value inner = sum();
      expect(")");
      return inner;
    }
    if (is_digit(peek()) || peek() == '.') return {number()};
    const std::size_t begin = at_;
    const std::string name = take_name();
    return peek() == '(' && text_[begin] != '`' ? call(name, begin) : named_value(name, begin);
  }

  std::string take_name() {
    peek();
    const std::size_t begin = at_;
    if (accept("`")) {
      at_ = std::min(text_.find('`', at_), text_.size());
      std::string quoted = text_.substr(begin + 1, at_ - begin - 1);
      expect("`");
      return quoted;
    }
    while (at_ < text_.size() && is_name_character(text_[at_])) ++at_;
    if (at_ == begin) unexpected("a number, a name or (");
    return text_.substr(begin, at_ - begin);
  }

  Index number() {
    double value = 0;
    const auto [end, error] = std::from_chars(&text_[at_], &text_[text_.size()], value);
    if (error != std::errc()) refuse("this is not a number that a double can hold");
    at_ = static_cast<std::size_t>(end - text_.data());
    return constant(value);
  }

  Value named_value(const std::string& name, std::size_t begin) {
    if (const auto index = names_.find(name); index >= 0) {
      if (const Names::List* list = names_.list(index)) return list_values(name, *list, false);
      const Index variable = push({Op::variable, static_cast<Index>(index)});
      const std::vector<std::string>* choices = names_.choices(index);
      return {choices != nullptr ? choice_test(name, variable, *choices) : variable};
    }
    if (name == "pi") return {constant(std::numbers::pi)};
    at_ = begin;
    for (const std::string& known : names_.list()) {
      if (text_.compare(at_, known.size(), known) != 0 || known.size() <= name.size()) continue;
      refuse(concat("write this name in backticks: `", known, "`"));
    }
    refuse(concat(in_quotes(name), " is not a parameter", names_.has_lists() ? " or an output" : "",
                  suggestion(name, names_.list())));
  }

  /// All of an output's values, or the one in square brackets; or their misses.
  Value list_values(const std::string& name, const Names::List& list, bool as_misses) {
    auto first = std::size_t{0};
    auto end = static_cast<std::size_t>(std::max<Eigen::Index>(list.size, 1));
    if (accept("[")) {
      peek();
      const auto [rest, error] = std::from_chars(&text_[at_], &text_[text_.size()], first);
      if (error != std::errc()) unexpected("a whole number, counting from 0");
      if (list.size > 0 && first >= end)
        refuse(concat(in_quotes(name), " has ", end, " values, which count from 0"));
      at_ = static_cast<std::size_t>(rest - text_.data());
      expect("]");
      first = list.size > 0 ? first : 0;
      end = first + 1;
    }
    const auto entry = [](std::span<const double> all, std::size_t k) {
      return all.empty() ? 1 : all[all.size() > 1 ? k : 0];
    };
    Value values;
    for (std::size_t k = first; k < end; ++k) {
      if (as_misses && std::isnan(entry(list.target, k))) continue;
      Index value = push({Op::variable, static_cast<Index>(list.first) + static_cast<Index>(k)});
      if (as_misses) value = push({Op::subtract, value, constant(entry(list.target, k))});
      values.push_back(as_misses ? push({Op::divide, value, constant(entry(list.scale, k))})
                                 : value);
    }
    if (values.empty()) refuse(concat("that value of ", in_quotes(name), " has no target"));
    return values;
  }

  Value misses() {
    const std::size_t begin = at_;
    const std::string name = take_name();
    const Names::List* list = names_.list(names_.find(name));
    if (list != nullptr && !list->target.empty()) return list_values(name, *list, true);
    at_ = begin;
    refuse("miss takes the name of an output that has a target");
  }

  /// A name is no number, so all that a formula can do is ask which it is.
  Index choice_test(const std::string& name, Index variable,
                    const std::vector<std::string>& choices) {
    if (!accept("==") || (peek() != '\'' && peek() != '"')) {
      refuse(concat(in_quotes(name), " is a list of names; (", name, " == '", choices[0],
                    "') is 1 if it is that one, and otherwise 0"));
    }
    const std::size_t end = text_.find(text_[at_], at_ + 1);
    if (end == std::string::npos) refuse("this quote is never closed");
    const std::string wanted = text_.substr(at_ + 1, end - at_ - 1);
    const auto found = ranges::find(choices, wanted);
    if (found == choices.end())
      refuse(concat(in_quotes(wanted), " is not one of its values", suggestion(wanted, choices)));
    at_ = end + 1;
    const auto place = static_cast<double>(found - choices.begin());
    return push({Op::is, variable, constant(place)});
  }

  Value call(const std::string& name, std::size_t begin) {
    const auto* function = ranges::find(functions, name, &Function::name);
    if (function == functions.end() && name != "miss" &&
        ranges::find(reductions, name) == reductions.end()) {
      at_ = begin;
      auto known = functions | ranges::views::transform(&Function::name) |
                   ranges::to<std::vector<std::string>>();
      known.insert(known.end(), reductions.begin(), reductions.end());
      refuse(in_quotes(name) + " is not a function" + suggestion(name, known));
    }
    expect("(");
    Value result = name == "miss" ? misses() : sum();
    if (function != functions.end()) {
      result = apply(*function, result);
    } else if (name != "miss") {
      result = {summarise(name, result)};
    }
    expect(")");
    return result;
  }

  Value apply(const Function& function, Value first) {
    if (function.arguments == 1) return combine(function.op, first, first);
    const bool takes_any = function.op == Op::min || function.op == Op::max;
    if (takes_any && names_.has_lists() && peek() == ')') {
      // The one value may stand for a list of unknown length, which must not pass for linear.
      if (first.size() == 1) first.push_back(first[0]);
      return {reduce(function.op, first)};
    }
    expect(",");
    first = combine(function.op, first, sum());
    while (takes_any && accept(",")) first = combine(function.op, first, sum());
    return first;
  }

  Index summarise(std::string_view how, const Value& list) {
    const bool is_length = how == "norm" || how == "rms";
    const Index whole = !is_length        ? reduce(Op::add, list)
                        : list.size() > 1 ? reduce(Op::hypot, list)
                                          : push({Op::abs, list[0], list[0]});
    if (how == "sum" || how == "norm") return whole;
    const auto count = static_cast<double>(list.size());
    return push({Op::divide, whole, constant(is_length ? std::sqrt(count) : count)});
  }

  /// Value by value. A single number goes with each value of a list.
  Value combine(Op op, const Value& left, const Value& right) {
    if (left.size() > 1 && right.size() > 1 && left.size() != right.size())
      refuse(concat("a list of ", left.size(), " values meets one of ", right.size()));
    Value result(std::max(left.size(), right.size()));
    for (std::size_t k = 0; k < result.size(); ++k)
      result[k] = push({op, left[left.size() > 1 ? k : 0], right[right.size() > 1 ? k : 0]});
    return result;
  }

  /// By halves, so that no value goes through many operations.
  Index reduce(Op op, std::span<const Index> list) {
    if (list.size() == 1) return list[0];
    const Index left = reduce(op, list.first(list.size() / 2));
    return push({op, left, reduce(op, list.subspan(list.size() / 2))});
  }

  Index constant(double value) { return push({Op::constant, 0, 0, value}); }

  Index push(const Node& node) {
    if (tape_.size() >= most_operations) refuse("the expression has over 8 million operations");
    tape_.push_back(node);
    return static_cast<Index>(tape_.size() - 1);
  }

  char peek() {
    at_ = std::min(text_.find_first_not_of(" \t\r\n", at_), text_.size());
    return text_[at_];
  }

  bool accept(std::string_view token) {
    peek();
    if (text_.compare(at_, token.size(), token) != 0) return false;
    at_ += token.size();
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) unexpected(token);
  }

  [[noreturn]] void unexpected(std::string_view wanted) {
    if (peek() == ',' && is_digit(text_[at_ + 1])) refuse("write decimals with a point");
    const std::string_view rest = std::string_view(text_).substr(at_);
    refuse(concat("expected ", wanted, ", found ", rest.empty() ? "the end" : in_quotes(rest)));
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    throw Error("bad-expression", concat("column ", at_ + 1, ": ", cause));
  }

  const Names& names_;
  std::string text_;
  std::size_t at_ = 0;
  int depth_ = 0;
  std::vector<Node> tape_;
};

}  // namespace

Expression parse_expression(std::string_view text, const Names& names) {
  return Parser(text, names).expression();
}

Relation parse_relation(std::string_view text, const Names& names) {
  return Parser(text, names).relation();
}

}  // namespace dither::detail
