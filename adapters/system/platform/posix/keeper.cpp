#include "adapters/system/platform/posix/keeper.hpp"

#include <sys/socket.h>
#include <sys/wait.h>

#include <array>

#include "adapters/system/child.hpp"
#include "adapters/system/file.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Each line is the whole list of groups, so only the last counts.
constexpr const char* keeper_script = R"(trap '' HUP INT QUIT TERM
groups=
while read -r line; do groups=$line; done
[ -n "$groups" ] || exit 0
kill -s TERM -- $groups
sleep "$1"
kill -s KILL -- $groups)";

}  // namespace

std::shared_ptr<Keeper> make_keeper(Duration grace) { return std::make_shared<Keeper>(grace); }

Keeper::Keeper(std::chrono::nanoseconds time_to_end) : grace(time_to_end) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw_system_error("io", "cannot make", "a socket");
  }
  socket_ = Descriptor(ends[0]);
  const Descriptor theirs(ends[1]);
  const auto seconds = std::chrono::ceil<std::chrono::seconds>(grace).count();
  pid_ = spawn_process({"/bin/sh", "-c", keeper_script, "keeper", to_text(seconds)}, "/",
                       {.in = theirs.get()});
}

Keeper::~Keeper() {
  ::shutdown(socket_.get(), SHUT_WR);
  while (::waitpid(pid_, nullptr, 0) < 0 && errno == EINTR) {
  }
}

pid_t Keeper::spawn(const std::vector<std::string>& arguments, const std::filesystem::path& folder,
                    Streams streams) {
  try {
    const pid_t group =
        spawn_process(arguments, folder, streams, {socket_.get(), listed_groups() + " -"});
    groups_.insert(group);
    return group;
  } catch (...) {
    send_groups();  // The child may have announced itself before it failed.
    throw;
  }
}

void Keeper::forget(pid_t group) {
  groups_.erase(group);
  send_groups();
}

std::string Keeper::listed_groups() const {
  std::string list;
  for (const pid_t group : groups_) list += concat(" -", group);
  return list;
}

void Keeper::send_groups() const {
  const std::string line = listed_groups() + '\n';
  while (::send(socket_.get(), line.data(), line.size(), MSG_NOSIGNAL) < 0 && errno == EINTR) {
  }
}

}  // namespace dither::detail
