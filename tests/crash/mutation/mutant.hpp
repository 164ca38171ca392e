#pragma once

#include <string_view>

// The fault that the mutated library has at present, or none.
inline std::string_view current_mutant;

inline bool is_mutant(std::string_view name) { return name == current_mutant; }
