#pragma once

#include <functional>

#include "dither/async.hpp"

// An interrupt is SIGINT, SIGTERM or SIGHUP.
namespace dither::detail::cli {

/// For all that has no rig to make safe: a journal survives being cut anywhere.
/// It also turns a closed pipe and a file-size limit into errors that can be reported.
void exit_on_interrupt();

/// From now on an interrupt only makes interrupted() true.
void note_interrupts();
bool interrupted();

/// Runs an operation to its end on a loop of its own, and cancels it on an interrupt.
Result run_until_interrupted(const std::function<Starter(const asio::any_io_executor&)>& operation);

}  // namespace dither::detail::cli
