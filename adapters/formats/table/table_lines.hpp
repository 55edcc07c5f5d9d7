#pragma once

#include <optional>
#include <string>

#include "adapters/formats/table/layout.hpp"
#include "adapters/formats/table/lvm.hpp"
#include "adapters/formats/table/remarks.hpp"
#include "adapters/formats/text/line_reader.hpp"

namespace dither::detail {

/// The lines of a file that may belong to its table. A quoted cell may join several into one.
class TableLines {
 public:
  /// What the file declares of itself goes into `options`. Both must outlive this.
  TableLines(LineReader lines, TableOptions& options, Remarks& remarks);

  /// Throws BadLine, and can then be pulled again.
  Pull pull(NumberedLine& line);
  /// Takes a serial monitor's stamp from the line. Returns whether anything is left of it.
  bool unstamp(NumberedLine& line);

  [[nodiscard]] bool is_lvm() const { return lvm_.has_value(); }
  [[nodiscard]] const LineReader& file() const { return lines_; }

 private:
  std::string_view without_terminator(std::string_view text);
  std::string_view without_padding(std::string_view text);
  bool is_content(std::string_view text);

  LineReader lines_;
  TableOptions& options_;
  Remarks& remarks_;
  std::optional<LvmBlocks> lvm_;
  bool started_ = false, has_terminators_ = false;
  NumberedLine unfinished_;  ///< A row with a quoted cell that runs over several lines.
  double last_stamp_ = 0;
};

}  // namespace dither::detail
