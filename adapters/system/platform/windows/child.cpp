#include "adapters/system/child.hpp"

#include <asio/redirect_error.hpp>

#include "adapters/system/file.hpp"
#include "adapters/system/platform/windows/spawn.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

/// The system itself ends a job whose owner has died.
class Keeper {
 public:
  Duration grace;
};

namespace {

constexpr Duration child_poll = std::chrono::milliseconds(2);

/// Keeps the end of what a child writes to a pipe.
class Tail {
 public:
  Tail() {
    constexpr DWORD buffer_size = 1 << 20;  // So that the child seldom waits for the next poll.
    HANDLE ours = nullptr;
    HANDLE theirs = nullptr;
    if (!::CreatePipe(&ours, &theirs, nullptr, buffer_size)) {
      throw_system_error("io", "cannot make", "a pipe");
    }
    read_end_ = own(ours);
    write_end = own(theirs);
  }

  void drain() {
    constexpr std::size_t kept = 1 << 20;  // A line with all the values that outputs may have.
    DWORD count = 0;
    if (!::PeekNamedPipe(read_end_.get(), nullptr, 0, nullptr, &count, nullptr) || count == 0)
      return;
    std::string chunk(count, '\0');
    if (::ReadFile(read_end_.get(), chunk.data(), count, &count, nullptr))
      text.append(chunk, 0, count);
    if (text.size() > 2 * kept) text.erase(0, text.size() - kept);
  }

  Handle write_end;
  std::string text;

 private:
  Handle read_end_;
};

bool has_exited(const Spawned& child) {
  return ::WaitForSingleObject(child.process.get(), 0) == WAIT_OBJECT_0;
}

/// Sends Ctrl-Break, and waits out the grace. Closing the job does the rest.
asio::awaitable<void> ask_to_end(const Spawned& child, Duration grace) {
  const bool is_asked = ::GenerateConsoleCtrlEvent(CTRL_BREAK_EVENT, child.id) != FALSE;
  const auto kill_at = std::chrono::steady_clock::now() + grace;
  asio::steady_timer timer(co_await asio::this_coro::executor);
  std::error_code cancelled_again;
  auto token = asio::redirect_error(asio::use_awaitable, cancelled_again);
  while (is_asked && !has_exited(child) && std::chrono::steady_clock::now() < kill_at) {
    timer.expires_after(child_poll);
    co_await timer.async_wait(token);
  }
}

}  // namespace

std::shared_ptr<Keeper> make_keeper(Duration grace) { return std::make_shared<Keeper>(grace); }

asio::awaitable<Finished> run_child(const std::vector<std::string>& arguments,
                                    const std::filesystem::path& folder,
                                    std::shared_ptr<Keeper> keeper) {
  Tail out;
  Tail err;
  const Spawned child = spawn_process(arguments, folder, out.write_end.get(), err.write_end.get());
  out.write_end.reset();
  err.write_end.reset();
  std::exception_ptr cancelled;
  try {
    for (bool is_over = false; !is_over;) {
      co_await sleep_for(child_poll);
      is_over = has_exited(child);
      out.drain();
      err.drain();
    }
  } catch (const std::system_error&) {
    cancelled = std::current_exception();
  }
  if (cancelled) {
    co_await asio::this_coro::throw_if_cancelled(false);
    co_await ask_to_end(child, keeper->grace);
    co_await asio::this_coro::throw_if_cancelled(true);
    std::rethrow_exception(cancelled);
  }
  release_job(child.job.get());
  DWORD status = 0;
  ::GetExitCodeProcess(child.process.get(), &status);
  Finished finished(status == 0 ? "" : concat("exited with status ", status));
  finished.out = std::move(out.text);
  finished.err = std::move(err.text);
  co_return finished;
}

}  // namespace dither::detail
