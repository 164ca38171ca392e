// Included ahead of every file of the mutated library.
#pragma once

#include <span>
#include <string_view>

struct Mutant {
  std::string_view name;
  std::string_view structure;
  std::string_view system;
  std::string_view medium;
  bool transactions;
};

// Generated from mutants.toml.
std::span<const Mutant> all_mutants();

// The fault that the library has at present, or none.
inline std::string_view current_mutant;

inline bool is_mutant(std::string_view name) { return name == current_mutant; }
