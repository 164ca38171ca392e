#include "crash/sites/source.hpp"

#include <algorithm>
#include <cctype>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <map>
#include <string_view>
#include <vector>

namespace harness::crash {
namespace {

// The functions that take a site's name, and the calls that each makes with it.
const std::map<std::string, std::vector<std::string>> kCalls{
    {"write_back", {"write_back"}},
    {"write_back_all", {"write_back"}},
    {"write_back_root", {"write_back"}},
    {"write_back_seen", {"write_back"}},
    {"write_record", {"write_back"}},
    {"stream", {"stream"}},
    {"fence", {"fence"}},
    {"force", {"force"}},
    {"persist", {"write_back", "fence", "force"}},
    {"persist_control", {"write_back", "fence", "force"}},
    {"persist_flags", {"write_back", "fence"}},
};

bool is_in_a_name(char letter) { return letter == '_' || std::isalnum(static_cast<unsigned char>(letter)) != 0; }

std::string name_before(std::string_view text, std::size_t end) {
  std::size_t begin = end;
  while (begin != 0 && is_in_a_name(text[begin - 1])) --begin;
  return std::string(text.substr(begin, end - begin));
}

std::string literal_at(std::string_view text, std::size_t quote) {
  return std::string(text.substr(quote + 1, text.find('"', quote + 1) - quote - 1));
}

void find_calls(std::string_view text, bool runs_on_disk, Source& found) {
  for (std::size_t at = 0; (at = text.find('(', at)) != std::string_view::npos; ++at) {
    const auto calls = kCalls.find(name_before(text, at));
    if (calls == kCalls.end()) continue;
    const std::size_t quote = text.find_first_of("\";{", at);
    if (text.at(quote) != '"') continue;  // it declares the function, or passes on its own caller's name
    for (const std::string& call : calls->second) {
      if (call != "force" || runs_on_disk) found.sites.insert(literal_at(text, quote) + ":" + call);
    }
  }
}

// A parameter of that type may make a helper that kCalls lacks, and a constant may go to any call.
void find_variables(std::string_view text, Source& found) {
  for (std::size_t at = 0; (at = text.find("Site ", at)) != std::string_view::npos; ++at) {
    if (!name_before(text, at).empty()) continue;
    const std::size_t end = text.find_first_of(",)\"", at);
    if (text.at(end) == '"') {
      found.sites.insert(literal_at(text, end) + ":any");
    } else if (const std::string helper = name_before(text, text.rfind('(', at)); !kCalls.contains(helper)) {
      found.unknown_helpers.insert(helper);
    }
  }
}

Source read_source() {
  namespace fs = std::filesystem;
  Source found;
  for (const std::string_view folder : {"runtime/montage", "runtime/paper", "structures", "competitors"}) {
    for (const auto& entry : fs::recursive_directory_iterator(fs::path(MONTAGE_SOURCE_DIR) / folder)) {
      const fs::path& path = entry.path();
      if (!path.extension().string().ends_with("pp") || path.parent_path().filename() == "machine") continue;
      std::ifstream file(path);
      const std::string text(std::istreambuf_iterator<char>(file), {});
      find_calls(text, folder == "runtime/montage", found);
      find_variables(text, found);
    }
  }
  return found;
}

}  // namespace

const Source& source() {
  static const Source found = read_source();
  return found;
}

}  // namespace harness::crash
