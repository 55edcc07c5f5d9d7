#pragma once

#include <filesystem>

#include "dither/server.hpp"

namespace dither::detail {

struct WorkerOptions {
  /// How long the server may be silent or away while the rig stays live.
  Duration patience = std::chrono::seconds(30);
  /// Holds a trip until the server has it. Empty keeps none.
  std::filesystem::path trip_file;
};

Starter worker_starter(asio::any_io_executor executor, Address server, Study study,
                       SourceOptions source, DriverOptions options, WorkerOptions worker);

}  // namespace dither::detail
