#include "adapters/frontends/python/python_device.hpp"

#include <asio/post.hpp>
#include <mutex>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/frontends/python/told.hpp"

namespace dither::detail {
namespace {

/// May be copied and let go of without the GIL.
using SharedObject = std::shared_ptr<py::object>;

SharedObject shared_object(py::object object) {
  return {new py::object(std::move(object)), [](const py::object* held) {
            const py::gil_scoped_acquire locked;
            delete held;
          }};
}

/// Wakes a coroutine from any thread, for as long as that waits.
class Bell {
 public:
  explicit Bell(const asio::any_io_executor& strand)
      : shared_(std::make_shared<Shared>()), state_(std::make_shared<State>(strand)) {
    shared_->strand = strand;
  }
  Bell(const Bell&) = delete;
  Bell& operator=(const Bell&) = delete;
  ~Bell() {
    const std::scoped_lock locked(shared_->mutex);
    shared_->strand = nullptr;
  }

  [[nodiscard]] std::function<void()> ringer() const {
    return [shared = shared_, weak = std::weak_ptr(state_)] {
      const std::scoped_lock locked(shared->mutex);
      if (!shared->strand) return;
      asio::post(shared->strand, [weak] {
        if (const auto state = weak.lock()) {
          state->has_rung = true;
          state->rung.notify_all();
        }
      });
    };
  }

  asio::awaitable<void> wait() {
    while (!state_->has_rung) co_await state_->rung.wait();
  }

 private:
  struct Shared {
    std::mutex mutex;
    asio::any_io_executor strand;
  };
  struct State {
    explicit State(const asio::any_io_executor& strand) : rung(strand) {}

    Event rung;
    bool has_rung = false;
  };

  std::shared_ptr<Shared> shared_;
  std::shared_ptr<State> state_;
};

/// One call of a Python device. If nobody waits for it any more, it is not begun.
class PythonCall {
 public:
  PythonCall(const py::object& device, const char* method, const std::function<void()>& on_end,
             const auto&... arguments) {
    const py::gil_scoped_acquire locked;
    call_ = shared_object(device.attr("call")(method, py::make_tuple(arguments...), on_end));
  }
  PythonCall(const PythonCall&) = delete;
  PythonCall& operator=(const PythonCall&) = delete;
  ~PythonCall() { tell(call_, "abandon"); }

  void run_on(const asio::any_io_executor& caller) const {
    asio::post(caller, [call = call_] { tell(call, "run"); });
  }
  void run_aside() const { tell(call_, "run_aside"); }

  template <typename Outcome>
  Outcome outcome() const {
    const py::gil_scoped_acquire locked;
    try {
      const py::object given = call_->attr("outcome")();
      if constexpr (!std::is_void_v<Outcome>) return given.template cast<Outcome>();
    } catch (const py::error_already_set& error) {
      const std::string code = py::str(py::getattr(error.value(), "code", py::str("device")));
      const std::string message = py::str(error.value());
      if (code == "interrupted") throw SourceStop(StopReason::request, code);
      throw Error(code, message);
    }
  }

 private:
  static void tell(const SharedObject& call, const char* what) noexcept {
    const py::gil_scoped_acquire locked;
    try {
      call->attr(what)();
    } catch (py::error_already_set& error) {
      error.discard_as_unraisable(what);
    }
  }

  SharedObject call_;
};

class PythonDevice final : public Device {
 public:
  PythonDevice(const py::object& device, asio::any_io_executor caller,
               std::shared_ptr<const ReadingForm> form, bool has_trips)
      : device_(shared_object(device)),
        form_(std::move(form)),
        caller_(std::move(caller)),
        occasions_(device.attr("occasions")().cast<std::vector<int>>()),
        remembered_(device.attr("remembered").cast<std::map<Index, double>>()),
        may_go_aside_(device.attr("may_go_aside").cast<bool>()),
        has_trips_(has_trips) {
    name = device.attr("place").cast<std::string>();
    parameters = device.attr("parameters").cast<std::vector<Index>>();
    channels = device.attr("channels").cast<std::vector<std::size_t>>();
    switching = device.attr("switching").cast<Switching>();
    reads_back = device.attr("reads_back").cast<bool>();
    reports_motion = device.attr("reports_motion").cast<bool>();
    has_gate = device.attr("has_gate").cast<bool>();
    move_timeout = std::chrono::ceil<Duration>(
        std::chrono::duration<double>(device.attr("move_timeout").cast<double>()));
    set_on_trip = device.attr("set_on_trip").cast<std::vector<Index>>();
    is_set_up_once = device.attr("is_set_up_once").cast<bool>();
    sets_at_once = true;
  }

  asio::awaitable<void> send(Occasion occasion) override {
    const int number = static_cast<int>(occasion);
    if (std::ranges::find(occasions_, number) != occasions_.end())
      co_await call<void>("send", is_parking_, number);
  }

  asio::awaitable<void> read_back(ReadBack& found) override {
    if (!reads_back) co_return;
    const auto values = co_await call<std::vector<std::array<double, 3>>>("read_back", is_parking_);
    for (std::size_t k = 0; k < values.size(); ++k) {
      const Index i = parameters.at(k);
      found.setting[i] = values[k][0];
      found.tolerance[i] = values[k][1];
      found.rounding[i] = values[k][2];
    }
  }

  void assume_restarted(Vector& position) const override {
    for (const auto& [i, value] : remembered_) position[i] = value;
  }

  asio::awaitable<void> set(const Probe& step) override {
    if (!is_tripped_ || set_on_trip.empty()) co_await call<void>("set", is_parking_, step.setting);
  }
  asio::awaitable<void> confirm(bool /*insist*/, Reading& /*seen*/) override { co_return; }
  asio::awaitable<std::string> motion() override {
    return call<std::string>("motion", is_parking_);
  }
  asio::awaitable<std::string> closed_gate() override {
    return call<std::string>("closed_gate", false);
  }

  asio::awaitable<void> read(const Probe& /*probe*/, Reading& reading) override {
    const auto given = co_await call<std::pair<std::vector<Part>, std::string>>("read", false);
    take(given.first, reading);
    if (!given.second.empty()) throw Error("bad-reading", given.second);
  }

  asio::awaitable<void> watch(Reading& reading) override {
    if (is_tripped_ && std::ranges::find(channels, 0) != channels.end()) co_return;
    const auto given = co_await call<std::pair<std::vector<Part>, std::string>>("watch", true);
    take(given.first, reading);
    if (!given.second.empty()) throw Error("bad-reading", given.second);
  }

  void stop_measuring() override { is_tripped_ = true; }
  void begin_parking() override { is_parking_ = true; }

  asio::awaitable<bool> stop_listening() override {
    const bool can_send = reads_back || reports_motion;
    reads_back = reports_motion = false;
    const bool had_check = co_await call<bool>("stop_listening", true);
    co_return can_send || had_check;
  }

  asio::awaitable<void> shut_down(const Vector* /*answer*/, bool leave_on) override {
    if (!leave_on && !occasions_.empty()) co_await call<void>("shut_down", true, is_tripped_);
  }

 private:
  void take(const std::vector<Part>& parts, Reading& reading) const {
    for (std::size_t k = 0; k < channels.size(); ++k)
      put_part(*form_, form_->fields()[channels[k]], parts.at(k), reading);
  }

  template <typename Outcome, typename... Arguments>
  asio::awaitable<Outcome> call(const char* method, bool is_urgent, Arguments... arguments) {
    // A driver may care which thread it is called on, so another is used only if need be.
    constexpr Duration patience_with_trips = std::chrono::milliseconds(50);
    constexpr Duration patience_without = std::chrono::seconds(1);
    const asio::any_io_executor strand = co_await asio::this_coro::executor;
    Bell bell(strand);
    const PythonCall pending(*device_, method, bell.ringer(), arguments...);
    pending.run_on(caller_);
    if (is_urgent && may_go_aside_) {
      const bool is_over =
          co_await within(has_trips_ ? patience_with_trips : patience_without, bell.wait());
      if (!is_over) pending.run_aside();
    }
    co_await bell.wait();
    co_return pending.outcome<Outcome>();
  }

  SharedObject device_;
  std::shared_ptr<const ReadingForm> form_;
  asio::any_io_executor caller_;
  std::vector<int> occasions_;
  std::map<Index, double> remembered_;
  bool may_go_aside_, has_trips_;
  bool is_parking_ = false, is_tripped_ = false;
};

}  // namespace

SafeSource::Devices python_devices(const std::vector<py::object>& devices, const Study& study,
                                   const asio::any_io_executor& caller) {
  const bool has_trips = std::ranges::any_of(
      study.constraints, [](const Constraint& one) { return one.trip_min || one.trip_max; });
  std::map<int, std::shared_ptr<Line>> lines;
  const auto form = std::make_shared<const ReadingForm>(study);
  SafeSource::Devices made;
  for (const py::object& device : devices) {
    made.push_back(std::make_unique<PythonDevice>(device, caller, form, has_trips));
    for (const int number : device.attr("line_numbers").cast<std::set<int>>())
      made.back()->lines.push_back(lines.emplace(number, std::make_shared<Line>()).first->second);
  }
  return made;
}

}  // namespace dither::detail
