#pragma once

#include <filesystem>
#include <fstream>
#include <random>
#include <sstream>

namespace dither::test {

/// A folder that is removed with this object.
class Folder {
 public:
  Folder() {
    std::random_device entropy;
    do {
      path_ = std::filesystem::temp_directory_path() / ("dither-test-" + std::to_string(entropy()));
    } while (!create_directory(path_));
  }
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder() {
    std::error_code ignored;
    remove_all(path_, ignored);
  }

  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

  std::filesystem::path write(const std::string& name, std::string_view bytes) const {
    remove(path_ / name);  // Some file systems sync a file that is overwritten.
    std::ofstream(path_ / name, std::ios::binary) << bytes;
    return path_ / name;
  }

  [[nodiscard]] std::string read(const std::string& name) const {
    return (std::ostringstream() << std::ifstream(path_ / name, std::ios::binary).rdbuf()).str();
  }

 private:
  std::filesystem::path path_;
};

}  // namespace dither::test
