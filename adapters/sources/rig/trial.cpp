#include "adapters/sources/rig/trial.hpp"

#include <algorithm>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/sources/rig/commander.hpp"
#include "adapters/sources/rig/reply.hpp"
#include "adapters/sources/rig/rig.hpp"

namespace dither::detail {
namespace {

double standard_deviation(const std::vector<double>& values) {
  const Eigen::Map<const Eigen::ArrayXd> all(values.data(), std::ssize(values));
  const Eigen::ArrayXd offsets = all - values.front();  // So that equal values give exactly 0.
  return std::sqrt((offsets - offsets.mean()).square().sum() / static_cast<double>(all.size() - 1));
}

class InstrumentTrial {
 public:
  InstrumentTrial(const InstrumentOptions& options, const RigOptions& rig, const Study& study,
                  std::shared_ptr<Port> port, std::vector<QueryTrial>& trials)
      : options_(options),
        study_(study),
        form_(study),
        talk_(options, rig, std::move(port)),
        commander_(options, talk_),
        trials_(trials) {}

  /// Returns false if the instrument cannot be reached.
  asio::awaitable<bool> connect() {
    try {
      co_await talk_.ready("");
      if (options_.gpib) co_await talk_.learn_marker();
    } catch (const Error& error) {
      add("address", "").problem = error.what();
      co_return false;
    }
    co_return true;
  }

  asio::awaitable<void> send_all(const char* key, const std::vector<std::string>& commands) {
    for (const std::string& text : commands) {
      QueryTrial& trial = add(key, text);
      try {
        co_await talk_.ready("");
        co_await commander_.take_errors();
        co_await commander_.carry_out(text);
      } catch (const Error& error) {
        trial.problem = error.what();
      }
    }
  }

  asio::awaitable<void> ask_all(unsigned count) {
    const StatusQuery scpi_errors{"SYST:ERR?", "", "^\\+?0"};
    const StatusQuery completion{"*OPC?", "1", ""};
    const StatusQuery sync{options_.sync, "", "^"};
    co_await ask_status("sync", sync);
    if (options_.opc) co_await ask_status("opc", completion);
    co_await ask_status("done", options_.done);
    co_await ask_status("gate", options_.gate);
    for (const auto& [name, query] : options_.get) {
      if (!has_tripped) co_await ask_value(false, name, query, count);
    }
    for (const auto& [name, query] : options_.read) {
      if (!has_tripped) co_await ask_value(true, name, query, count);
    }
    const StatusQuery& errors = options_.errors && options_.error_status.query.empty()
                                    ? scpi_errors
                                    : options_.error_status;
    co_await ask_status("errors", errors);
  }

  bool has_tripped = false;

 private:
  QueryTrial& add(std::string key, std::string sent) {
    trials_.push_back({full_address(options_), std::move(key), std::move(sent)});
    return trials_.back();
  }

  asio::awaitable<std::string> ask(QueryTrial& trial, std::vector<Duration>& delays) {
    co_await talk_.ready("");
    std::string reply = co_await talk_.exchange(trial.sent, true);
    if (!trial.reply) trial.reply = reply;
    delays.push_back(talk_.last_delay());
    std::ranges::sort(delays);
    trial.delay = delays[delays.size() / 2];
    co_return reply;
  }

  asio::awaitable<void> ask_status(const char* key, const StatusQuery& status) {
    if (status.query.empty()) co_return;
    QueryTrial& trial = add(key, status.query);
    std::vector<Duration> delays;
    try {
      const std::string reply = co_await ask(trial, delays);
      if (!StatusTest(status).passes(reply))
        trial.problem = "that is not the reply that means all is well";
      if (trial.key != "sync") co_return;
      const std::string again = co_await ask(trial, delays);
      if (again != reply)
        trial.problem = concat("its answer must never change, but then it was ", in_quotes(again));
    } catch (const Error& error) {
      trial.problem = error.what();
    }
  }

  asio::awaitable<void> ask_value(bool is_reading, const std::string& name, const Query& query,
                                  unsigned count) {
    QueryTrial& trial = add(concat(is_reading ? "read." : "get.", name), query.query);
    ReplyReader reader(query);
    std::vector<Duration> delays;
    std::vector<double> values;
    try {
      while (values.size() < count) {
        const std::string reply = co_await ask(trial, delays);
        const bool is_output = is_reading && form_.find(name)->kind == ReadingForm::Kind::output;
        std::vector<double> all =
            is_output ? reader.read_list(reply) : std::vector{reader.read(reply)};
        // A list is shown by its first value.
        const auto first = std::ranges::find_if(all, [](double one) { return std::isfinite(one); });
        const double value = first != all.end() ? *first : NAN;
        if (!trial.value && std::isfinite(value)) trial.value = value;
        if (is_reading) require_sound(name, all);
        reader.mark_unusable(all, reply);
        values.push_back(value);
      }
    } catch (const Error& error) {
      trial.problem = error.what();
    }
    if (values.size() > 1) trial.noise = standard_deviation(values);
  }

  void require_sound(const std::string& name, std::span<const double> values) {
    Reading reading = form_.unread();
    if (!values.empty()) form_.put(reading, *form_.find(name), values);
    const std::optional<Trip> fired = tripped(study_, reading);
    has_tripped = fired.has_value();
    if (fired) throw Tripped(*fired);
    const std::string fault = ReadingForm::fault_in(reading, *form_.find(name));
    if (!fault.empty()) throw Error("bad-reading", fault);
  }

  const InstrumentOptions& options_;
  const Study& study_;
  ReadingForm form_;
  Conversation talk_;
  Commander commander_;
  std::vector<QueryTrial>& trials_;
};

}  // namespace

asio::awaitable<void> try_instruments(const RigOptions& rig, const Study& study,
                                      const TrialOptions& options,
                                      std::vector<QueryTrial>& trials) {
  const auto ports = ports_of(rig);
  bool has_tripped = false;
  for (const InstrumentOptions& one : rig.instruments) {
    if (has_tripped || (options.must_stop && options.must_stop())) break;
    InstrumentTrial trial(one, rig, study, ports.at(one.address), trials);
    const bool connected = co_await trial.connect();
    if (!connected) continue;
    if (options.set_up) co_await trial.send_all("setup", one.setup);
    co_await trial.ask_all(options.count);
    if (options.set_up) co_await trial.send_all("shutdown", one.shutdown);
    has_tripped = trial.has_tripped;
  }
}

}  // namespace dither::detail
