#include "adapters/formats/study/tuner_list.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/system/whole_files.hpp"

namespace dither::detail::cli {

/// starter.toml, embedded by the build.
extern const std::string_view starter_study;

Exit init_command(const Arguments& arguments) {
  constexpr std::uint64_t usual_games = 10'000;
  if (arguments.pairs == 0U) throw Error("bad-usage", "--pairs must be at least 1");
  const bool is_tuning = !arguments.tuner_list.empty();
  const std::string text =
      is_tuning ? study_from_tuner_list(arguments.tuner_list, arguments.pairs.value_or(usual_games))
                : std::string(starter_study);
  const auto path = (arguments.folder / "study.toml").lexically_normal();
  std::error_code error;
  std::filesystem::create_directories(arguments.folder, error);
  if (error)
    throw Error("bad-path",
                concat("cannot make ", arguments.folder.string(), ": ", error.message()));
  if (exists(symlink_status(path))) {
    throw Error("bad-path", path.string() + " exists already, and was left as it is");
  }
  write_atomically(path, text);
  print(concat("wrote ", path.string(), is_tuning ? "; try: dither ask " : "; try: dither run ",
               path.string(), "\n"));
  return exit_finished;
}

}  // namespace dither::detail::cli
