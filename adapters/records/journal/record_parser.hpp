#pragma once

#include "adapters/formats/text/json_view.hpp"
#include "adapters/records/journal/record.hpp"

namespace dither::detail {

class RecordParser {
 public:
  /// `size` is the number of parameters. Throws Error for a record that is not well formed.
  void parse(std::string_view line, Eigen::Index size, Record& record);

  /// Judges by its first bytes alone.
  static bool may_be_revision(std::string_view line);

 private:
  JsonParser parser_;
};

}  // namespace dither::detail
