#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include <montage/montage.hpp>

#include "library/sample.hpp"

namespace sample {

// A line for each item: its structure, its key and its value. A queue's are in its order, and a map's are sorted.
using Contents = std::vector<std::string>;

inline std::string bytes_of(std::string_view text) { return std::string(text); }
inline std::string bytes_of(const std::string& text) { return text; }
std::string bytes_of(const auto& object) { return {reinterpret_cast<const char*>(&object), sizeof object}; }

inline Contents contents_of(montage::Store& store) {
  Contents lines;
  const auto add_map = [&](const std::string& name, const auto& map) {
    const auto first = static_cast<std::ptrdiff_t>(lines.size());
    map.for_each([&](const auto& key, const auto& value) { lines.push_back(name + bytes_of(key) + bytes_of(value)); });
    std::sort(lines.begin() + first, lines.end());
  };
  add_map("texts", store.map<std::string, std::string>("texts"));
  add_map("points", store.map<std::string, Point>("points"));
  add_map("numbers", store.map<std::uint16_t, double>("numbers"));
  store.queue<std::string>("log").for_each([&](auto value) { lines.push_back("log" + bytes_of(value)); });
  store.queue<Point>("path").for_each([&](const auto& value) { lines.push_back("path" + bytes_of(value)); });
  return lines;
}

// What that gives for every fixture.
inline Contents expected_contents() {
  Contents lines;
  const auto add = [&](const std::string& name, bool sorted, const auto& rest_of) {
    for (unsigned number = kGone; number < kItems; ++number) lines.push_back(name + rest_of(number));
    if (sorted) std::sort(lines.end() - (kItems - kGone), lines.end());
  };
  add("texts", true, [](unsigned number) { return key(number) + text(number); });
  add("points", true, [](unsigned number) { return key(number) + bytes_of(point(number)); });
  add("numbers", true, [](std::uint16_t number) { return bytes_of(number) + bytes_of(point(number).y); });
  add("log", false, text);
  add("path", false, [](unsigned number) { return bytes_of(point(number)); });
  return lines;
}

}  // namespace sample
