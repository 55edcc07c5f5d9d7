#include <array>
#include <charconv>
#include <numbers>
#include <range/v3/algorithm/find.hpp>
#include <range/v3/range/conversion.hpp>
#include <range/v3/view/transform.hpp>

#include "dither/error.hpp"
#include "engine/expression/expression.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr int deepest_expression = 100;
constexpr std::size_t longest_expression = std::size_t{4} << 20;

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
    sum();
    return finish();
  }

  Relation relation() {
    const Index left = sum();
    const bool equality = accept("==");
    const bool at_least = !equality && accept(">=");
    if (!equality && !at_least && !accept("<=")) unexpected("<=, >= or ==");
    const Index right = sum();
    push({Op::subtract, at_least ? right : left, at_least ? left : right});
    if (peek() == '<' || peek() == '>') refuse("one comparison only; write two constraints");
    return {finish(), equality};
  }

 private:
  using Index = std::uint32_t;

  Expression finish() {
    peek();
    if (at_ < text_.size()) unexpected("an operator such as *");
    return Expression(std::move(tape_));
  }

  Index sum() {
    Index left = product();
    while (peek() == '+' || peek() == '-') {
      const Op op = text_[at_++] == '+' ? Op::add : Op::subtract;
      left = push({op, left, product()});
    }
    return left;
  }

  Index product() {
    Index left = factor();
    while (peek() == '*' || peek() == '/') {
      const Op op = text_[at_++] == '*' ? Op::multiply : Op::divide;
      left = push({op, left, factor()});
    }
    return left;
  }

  Index factor() {
    if (++depth_ > deepest_expression) refuse("the expression is nested more than 100 deep");
    Index result = 0;
    if (accept("-")) {
      const Index operand = factor();
      result = push({Op::negate, operand, operand});
    } else if (accept("+")) {
      result = factor();
    } else {
      result = atom();
      if (accept("^") || accept("**")) result = push({Op::power, result, factor()});
    }
    --depth_;
    return result;
  }

  Index atom() {
    if (accept("(")) {
      const Index inner = sum();
      expect(")");
      return inner;
    }
    if (is_digit(peek()) || peek() == '.') return number();
    const std::size_t begin = at_;
    if (accept("`")) {
      at_ = std::min(text_.find('`', at_), text_.size());
      const std::string quoted = text_.substr(begin + 1, at_ - begin - 1);
      expect("`");
      return named_value(quoted, begin);
    }
    while (at_ < text_.size() && is_name_character(text_[at_])) ++at_;
    if (at_ == begin) unexpected("a number, a name or (");
    const std::string name = text_.substr(begin, at_ - begin);
    return peek() == '(' ? call(name, begin) : named_value(name, begin);
  }

  Index number() {
    double value = 0;
    const auto [end, error] = std::from_chars(&text_[at_], &text_[text_.size()], value);
    if (error != std::errc()) refuse("this is not a number that a double can hold");
    at_ = static_cast<std::size_t>(end - text_.data());
    return push({Op::constant, 0, 0, value});
  }

  Index named_value(const std::string& name, std::size_t begin) {
    if (const auto index = names_.find(name); index >= 0) {
      const Index variable = push({Op::variable, static_cast<Index>(index)});
      const std::vector<std::string>* choices = names_.choices(index);
      return choices != nullptr ? choice_test(name, variable, *choices) : variable;
    }
    if (name == "pi") return push({Op::constant, 0, 0, std::numbers::pi});
    at_ = begin;
    for (const std::string& known : names_.list()) {
      if (text_.compare(at_, known.size(), known) != 0 || known.size() <= name.size()) continue;
      refuse(concat("write this name in backticks: `", known, "`"));
    }
    refuse(in_quotes(name) + " is not a parameter" + suggestion(name, names_.list()));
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
    return push({Op::is, variable, push({Op::constant, 0, 0, place})});
  }

  Index call(const std::string& name, std::size_t begin) {
    const auto* function = ranges::find(functions, name, &Function::name);
    if (function == functions.end()) {
      at_ = begin;
      const auto known = functions | ranges::views::transform(&Function::name) |
                         ranges::to<std::vector<std::string>>();
      refuse(in_quotes(name) + " is not a function" + suggestion(name, known));
    }
    expect("(");
    const Index first = sum();
    if (function->arguments == 2) expect(",");
    const Index second = function->arguments == 2 ? sum() : first;
    expect(")");
    return push({function->op, first, second});
  }

  Index push(const Node& node) {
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
