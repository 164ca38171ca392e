#pragma once

#include <span>
#include <string>
#include <string_view>

namespace harness {

// Lower case and without accents, so that "nbMontage" and "Dalí" name what they seem to.
std::string plain_name(std::string_view name);

// The one of `known` that `name` spells. Otherwise throws std::invalid_argument, which suggests the nearest.
// `kind` is what they are, such as "system".
std::string_view match_name(std::string_view kind, std::string_view name, std::span<const std::string_view> known);

// The one of `known` that `name` could be a slip for. Empty if none is that close.
std::string_view similar_name(std::string_view name, std::span<const std::string_view> known);

}  // namespace harness
