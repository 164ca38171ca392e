// montage-kv: a durable key-value store on the library.
#include <algorithm>
#include <charconv>
#include <cstdint>
#include <iostream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include <montage/montage.hpp>

namespace {

constexpr std::string_view kHelp = R"(usage: montage-kv HEAP [MIB]

Opens the file HEAP, or creates it with MIB mebibytes (256). A smaller heap grows to MIB.
Then runs the commands on standard input, one a line:

  put K V   set the key K, which is one word, to the rest of the line
  get K     print its value, or (none)
  del K     remove it
  sync      make all this durable, then print "synced"
  dump      print every item as "K V"
)";

using Items = montage::Map<std::string, std::string>;

// Takes the first word and the blanks around it off a line.
std::string_view take_word(std::string_view& line) {
  const auto skip_blanks = [&] { line.remove_prefix(std::min(line.find_first_not_of(" \t"), line.size())); };
  skip_blanks();
  const std::string_view word = line.substr(0, line.find_first_of(" \t"));
  line.remove_prefix(word.size());
  skip_blanks();
  return word;
}

void run_command(montage::Store& store, Items items, std::string_view line) {
  const std::string_view command = take_word(line);
  const std::string_view key = take_word(line);
  const auto words = !key.empty() + !line.empty();
  if (command == "put" && words == 2) {
    items.put(key, line);  // visible at once, and durable within an epoch or two
  } else if (command == "get" && words == 1) {
    // `read` lends the bytes in the heap, where `get` would copy them.
    if (!items.read(key, [](std::string_view value) { std::cout << value << '\n'; })) std::cout << "(none)\n";
  } else if (command == "del" && words == 1) {
    items.remove(key);
  } else if (command == "sync" && words == 0) {
    store.sync();
    std::cout << "synced\n";
  } else if (command == "dump" && words == 0) {
    items.for_each(
        [](std::string_view its_key, std::string_view value) { std::cout << its_key << ' ' << value << '\n'; });
  } else if (!command.empty()) {
    throw std::invalid_argument("not a command; use put K V, get K, del K, sync or dump");
  }
}

// A line may end in LF, CR or both. The LF of a pair is skipped only later, so that no answer waits for more input.
bool read_line(std::string& line) {
  static bool after_return = false;
  line.clear();
  for (char next = 0; std::cin.get(next);) {
    if (std::exchange(after_return, next == '\r') && next == '\n') continue;
    if (next == '\r' || next == '\n') return true;
    line += next;
  }
  return !line.empty() && !std::cin.bad();
}

// A line that fails changes nothing, so the next one can go ahead.
bool serve(const std::string& path, std::size_t size) {
  montage::Store store(path, {.size = size});  // after a crash, this is all that recovery takes
  const Items items = store.map<std::string, std::string>("kv");
  bool all_done = true;
  std::string line;
  for (std::size_t number = 1; read_line(line); ++number) {
    if (number == 1 && line.starts_with("\xef\xbb\xbf")) line.erase(0, 3);
    try {
      run_command(store, items, line);
    } catch (const std::exception& error) {
      std::cerr << "montage-kv: line " << number << ": " << error.what() << '\n';
      all_done = false;
    }
    std::cout.flush();
  }
  store.sync();  // closing syncs too, but could not report a failure
  if (std::cin.bad()) throw std::runtime_error("cannot read standard input; check where it comes from");
  if (!std::cout) throw std::runtime_error("cannot write to standard output; check where it leads");
  return all_done;
}

// Zero if the text is no size.
std::size_t bytes_in(std::string_view mebibytes) {
  std::uint32_t count = 0;
  const char* const end = mebibytes.data() + mebibytes.size();
  return std::from_chars(mebibytes.data(), end, count).ptr == end ? std::size_t{count} << 20 : 0;
}

}  // namespace

int main(int argc, char** argv) {
  const std::string first = argc > 1 ? argv[1] : "";
  if (first == "--help" || first == "-h" || first == "--version") {
    std::cout << (first == "--version" ? "montage-kv " MONTAGE_VERSION "\n" : kHelp);
    return 0;
  }
  const std::size_t size = argc == 3 ? bytes_in(argv[2]) : 0;
  if (first.empty() || first.starts_with('-') || (argc > 2 && size == 0)) {
    std::cerr << "montage-kv: expected HEAP and perhaps a size in MiB; see montage-kv --help\n";
    return 2;
  }
  try {
    std::ios::sync_with_stdio(false);
    std::cin.tie(nullptr);
    return serve(first, size) ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << "montage-kv: " << error.what() << '\n';
    return 1;
  }
}
