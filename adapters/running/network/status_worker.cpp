#include "adapters/running/network/status_worker.hpp"

#include <algorithm>
#include <asio/post.hpp>

#include "adapters/formats/text/json.hpp"
#include "adapters/system/process.hpp"

namespace dither::detail {

bool StatusWorker::suits(const Study& study) {
  const auto is_code = [](const Constraint& one) { return static_cast<bool>(one.function); };
  return !study.custom_method && std::holds_alternative<Auto>(study.method) &&
         std::ranges::none_of(study.constraints, is_code);
}

void StatusWorker::begin(const Optimiser& run, const asio::any_io_executor& strand,
                         Delivery deliver) {
  if (!thread_) thread_ = std::make_unique<asio::thread_pool>(1);
  asio::post(*thread_, [copy = run, strand, deliver = std::move(deliver)]() mutable {
    lower_thread_priority();
    std::exception_ptr error;
    std::string line;
    try {
      line = dump(to_json(copy.result(), copy.study())) + "\n";
    } catch (...) {
      error = std::current_exception();
    }
    asio::post(strand, [deliver = std::move(deliver), error, line = std::move(line)] {
      deliver(error, line);
    });
  });
}

}  // namespace dither::detail
