#include <montage/store/types/type_description.hpp>

#include <cxxabi.h>

#include <cstdlib>
#include <memory>
#include <new>

namespace montage::detail {

std::string plain_type_name(const char* mangled) {
  constexpr int kOutOfMemory = -1;
  int status = 0;
  const auto release = [](char* text) { std::free(text); };
  const std::unique_ptr<char, decltype(release)> plain(abi::__cxa_demangle(mangled, nullptr, nullptr, &status));
  if (status == kOutOfMemory) throw std::bad_alloc();
  std::string name;
  for (const char* next = plain ? plain.get() : mangled; *next != '\0'; ++next) {
    if (*next != ' ' || (!name.ends_with(',') && next[1] != '>')) name += *next;
  }
  return name;
}

}  // namespace montage::detail
