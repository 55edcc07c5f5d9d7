#include "adapters/system/platform/windows/spawn.hpp"

#include <array>

#include "adapters/system/child.hpp"
#include "adapters/system/file.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Empty if there is none. As on Linux, a bare name is looked for on the PATH alone.
std::filesystem::path find_program(const std::string& program,
                                   const std::filesystem::path& folder) {
  constexpr DWORD longest_path = 1 << 15;
  const std::filesystem::path given = as_path(program);
  std::wstring folders(longest_path, L'\0');
  folders.resize(::GetEnvironmentVariableW(L"PATH", folders.data(), longest_path));
  const std::filesystem::path name =
      given.has_parent_path() ? absolute(folder / given).lexically_normal() : given;
  std::wstring found(longest_path, L'\0');
  found.resize(
      ::SearchPathW(folders.c_str(), name.c_str(), L".exe", longest_path, found.data(), nullptr));
  return found;
}

/// So that CommandLineToArgvW gives it back: backslashes double only before a quote.
void append_quoted(std::wstring& line, const std::wstring& word) {
  if (!line.empty()) line += L' ';
  // cmd.exe reads its line otherwise, so only a word that needs quotes gets them.
  if (!word.empty() && word.find_first_of(L" \t\n\"&|<>^()") == word.npos) {
    line += word;
    return;
  }
  line += L'"';
  std::size_t backslashes = 0;
  for (const wchar_t c : word) {
    if (c == L'"') line.append(backslashes + 1, L'\\');
    backslashes = c == L'\\' ? backslashes + 1 : 0;
    line += c;
  }
  line.append(backslashes, L'\\') += L'"';
}

void set_job_limits(HANDLE job, DWORD flags) {
  JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits{};
  limits.BasicLimitInformation.LimitFlags = flags;
  ::SetInformationJobObject(job, JobObjectExtendedLimitInformation, &limits, sizeof limits);
}

/// Names the only handles that a child inherits.
class Inheritance {
 public:
  explicit Inheritance(const std::array<HANDLE, 3>& streams) : streams_(streams) {
    SIZE_T size = 0;
    ::InitializeProcThreadAttributeList(nullptr, 1, 0, &size);
    storage_.resize(size);
    ::InitializeProcThreadAttributeList(list(), 1, 0, &size);
    for (HANDLE one : streams_)
      ::SetHandleInformation(one, HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);
    ::UpdateProcThreadAttribute(list(), 0, PROC_THREAD_ATTRIBUTE_HANDLE_LIST, streams_.data(),
                                sizeof streams_, nullptr, nullptr);
  }
  Inheritance(const Inheritance&) = delete;
  Inheritance& operator=(const Inheritance&) = delete;
  ~Inheritance() { ::DeleteProcThreadAttributeList(list()); }

  LPPROC_THREAD_ATTRIBUTE_LIST list() {
    return reinterpret_cast<LPPROC_THREAD_ATTRIBUTE_LIST>(storage_.data());
  }

 private:
  std::array<HANDLE, 3> streams_;
  std::vector<char> storage_;
};

}  // namespace

bool can_run(const std::string& program, const std::filesystem::path& folder) {
  return !find_program(program, folder).empty();
}

void release_job(HANDLE job) { set_job_limits(job, 0); }

Spawned spawn_process(const std::vector<std::string>& arguments,
                      const std::filesystem::path& folder, HANDLE out, HANDLE err) {
  const auto refuse = [&](DWORD error) {
    const char* hint = error == ERROR_BAD_EXE_FORMAT ? " (give a script's interpreter first)" : "";
    throw SourceStop(StopReason::error, concat("cannot start ", in_quotes(arguments[0]), " in ",
                                               folder.string(), ": ", error_text(error), hint));
  };
  const std::filesystem::path program = find_program(arguments[0], folder);
  if (program.empty()) refuse(ERROR_FILE_NOT_FOUND);
  std::wstring line;
  append_quoted(line, program.native());
  for (const std::string& word : std::span(arguments).subspan(1)) {
    append_quoted(line, as_path(word).native());
  }
  const Handle nothing = own(::CreateFileW(L"NUL", GENERIC_READ, FILE_SHARE_READ | FILE_SHARE_WRITE,
                                           nullptr, OPEN_EXISTING, 0, nullptr));
  Inheritance inheritance({nothing.get(), out, err});
  STARTUPINFOEXW start{};
  start.StartupInfo.cb = sizeof start;
  start.StartupInfo.dwFlags = STARTF_USESTDHANDLES;
  start.StartupInfo.hStdInput = nothing.get();
  start.StartupInfo.hStdOutput = out;
  start.StartupInfo.hStdError = err;
  start.lpAttributeList = inheritance.list();

  Handle job = own(::CreateJobObjectW(nullptr, nullptr));
  if (!job) throw_system_error("io", "cannot make", "a job object");
  set_job_limits(job.get(), JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE);
  PROCESS_INFORMATION made{};
  // It is held until it is in the job, so that nothing that it starts is outside.
  if (!::CreateProcessW(nullptr, line.data(), nullptr, nullptr, TRUE,
                        CREATE_SUSPENDED | CREATE_NEW_PROCESS_GROUP | EXTENDED_STARTUPINFO_PRESENT,
                        nullptr, absolute(folder).c_str(), &start.StartupInfo, &made)) {
    refuse(::GetLastError());
  }
  ::AssignProcessToJobObject(job.get(), made.hProcess);
  ::ResumeThread(own(made.hThread).get());
  return {own(made.hProcess), std::move(job), made.dwProcessId};
}

}  // namespace dither::detail
