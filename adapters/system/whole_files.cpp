#include "adapters/system/whole_files.hpp"

#include <random>

#include "adapters/system/file.hpp"
#include "adapters/system/process.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

void replace_file(const std::filesystem::path& path, std::string_view bytes, bool sync) {
  const auto draft =
      path.parent_path() / as_path(concat(".", path.filename().string(), ".", process_id()));
  try {
    const File file(draft, File::Mode::overwrite);
    file.write(bytes);
    if (const std::error_code error = sync ? file.sync() : std::error_code()) {
      throw Error("io", concat("cannot sync ", file.name(), ": ", error.message()));
    }
  } catch (const Error& error) {
    std::error_code ignored;
    remove(draft, ignored);
    const std::string_view cause = error.what();
    throw Error(error.code(),
                concat("cannot write ", path.string(), cause.substr(cause.rfind(':'))));
  }
  move_over(draft, path, sync);
}

}  // namespace

void write_atomically(const std::filesystem::path& path, std::string_view bytes) {
  replace_file(path, bytes, false);
}

void write_durably(const std::filesystem::path& path, std::string_view bytes) {
  replace_file(path, bytes, true);
}

TemporaryFile::TemporaryFile(std::string_view content) {
  std::random_device entropy;
  path_ = absolute(std::filesystem::temp_directory_path()) /
          concat("dither-", entropy(), "-", entropy());
  File(path_, File::Mode::create_private).write(content);
}

TemporaryFile::~TemporaryFile() {
  std::error_code ignored;
  remove(path_, ignored);
}

}  // namespace dither::detail
