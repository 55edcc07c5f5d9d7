#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "adapters/system/file.hpp"

// What a program needs to know of itself, its terminal and its signals.
namespace dither::detail {

std::uint64_t process_id();
std::filesystem::path program_path();

/// Has text go out as UTF-8, and turns a closed pipe or a file-size limit into an error that can be
/// reported. Returns the arguments after the program's name, in UTF-8.
std::vector<std::string> begin_program(std::span<char*> given);

bool is_terminal(Stream stream);
std::optional<std::size_t> terminal_width();

/// The signals by which a person or the system asks the program to end.
std::vector<int> interrupt_signals();
void handle_interrupts(void (*handler)(int));

/// For a thread whose work is only watched, so that it gives way to those that run the study.
void lower_thread_priority();

}  // namespace dither::detail
