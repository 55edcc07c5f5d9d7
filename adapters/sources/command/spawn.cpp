#include "adapters/sources/command/spawn.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <unistd.h>

#include <csignal>

#include "dither/source.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

pid_t spawn_process(const std::vector<std::string>& arguments, const std::filesystem::path& folder,
                    Streams streams) {
  std::vector<std::string> owned = arguments;
  std::vector<char*> argv;
  argv.reserve(owned.size() + 1);
  for (std::string& argument : owned) argv.push_back(argument.data());
  argv.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  for (const auto& [given, standard] : {std::pair(streams.in, STDIN_FILENO),
                                        {streams.out, STDOUT_FILENO},
                                        {streams.err, STDERR_FILENO}}) {
    given >= 0 ? ::posix_spawn_file_actions_adddup2(&actions, given, standard)
               : ::posix_spawn_file_actions_addopen(&actions, standard, "/dev/null", O_RDWR, 0);
  }
  ::posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
  ::posix_spawn_file_actions_addchdir_np(&actions, folder.c_str());
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  sigset_t ignored_here;
  ::sigemptyset(&ignored_here);
  ::posix_spawnattr_setsigmask(&attributes, &ignored_here);
  ::sigaddset(&ignored_here, SIGPIPE);
  ::sigaddset(&ignored_here, SIGXFSZ);
  ::posix_spawnattr_setsigdefault(&attributes, &ignored_here);
  ::posix_spawnattr_setflags(
      &attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);

  pid_t pid = 0;
  const int error = ::posix_spawnp(&pid, argv[0], &actions, &attributes, argv.data(), environ);
  ::posix_spawn_file_actions_destroy(&actions);
  ::posix_spawnattr_destroy(&attributes);
  if (error == 0) return pid;
  const std::string message =
      concat("cannot start ", in_quotes(arguments[0]), " in ", folder.string(), ": ",
             std::generic_category().message(error),
             error == ENOEXEC || (error == ENOENT && exists(folder / arguments[0]))
                 ? " (a script needs a #! line that names its interpreter)"
                 : "");
  if (error == EAGAIN || error == ENOMEM || error == ETXTBSY) throw Error("io", message);
  throw SourceStop(StopReason::error, message);
}

}  // namespace dither::detail
