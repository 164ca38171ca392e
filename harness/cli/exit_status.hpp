#pragma once

#include <functional>
#include <string_view>

namespace harness {

inline constexpr int kSuccess = 0;
inline constexpr int kFailure = 1;
inline constexpr int kWrongCall = 2;

// Writes "montage-bench: <message>" to standard error, as one line whatever the message holds.
void complain(std::string_view message);

// Runs the body of `main`. An exception becomes a complaint and a status: kWrongCall for std::invalid_argument, and
// kFailure for any other, or if standard output could not be written.
int exit_status_of(const std::function<int()>& body);

}  // namespace harness
