#pragma once

#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace dither {

/// A refused call or input. The object that threw it is unchanged.
class Error : public std::runtime_error {
 public:
  Error(std::string code, const std::string& message)
      : std::runtime_error(message), code_(std::move(code)) {}

  /// A stable name for the kind of fault, such as "unknown-id".
  [[nodiscard]] const std::string& code() const noexcept { return code_; }

 private:
  std::string code_;
};

/// One mistake in a study, or one doubt about it.
struct Finding {
  Finding(std::string where, std::string what, bool only_a_warning = false)
      : place(std::move(where)), message(std::move(what)), warning(only_a_warning) {}

  std::string place;  ///< Such as "parameter[0].step".
  std::string message;
  bool warning;
};

/// A study with mistakes, all of which are listed. Its code is "bad-study".
class StudyError : public Error {
 public:
  explicit StudyError(std::vector<Finding> findings);
  [[nodiscard]] const std::vector<Finding>& findings() const noexcept { return findings_; }

 private:
  std::vector<Finding> findings_;
};

}  // namespace dither
