#include "adapters/frontends/cli/console.hpp"
#include "adapters/system/posix.hpp"

namespace dither::detail::cli {

/// starter.toml, embedded by the build.
extern const std::string_view starter_study;

Exit init_command(const Arguments& arguments) {
  const auto path = (std::filesystem::path(arguments.folder) / "study.toml").lexically_normal();
  std::error_code error;
  std::filesystem::create_directories(arguments.folder, error);
  if (error)
    throw Error("bad-path", concat("cannot make ", arguments.folder, ": ", error.message()));
  if (exists(symlink_status(path))) {
    throw Error("bad-path", path.string() + " exists already, and was left as it is");
  }
  write_atomically(path, starter_study);
  print(concat("wrote ", path.string(), "; try: dither run ", path.string(), "\n"));
  return exit_finished;
}

}  // namespace dither::detail::cli
