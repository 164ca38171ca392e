#include <iostream>
#include <thread>

#include <montage/montage.hpp>

int main() {
  montage::Store store("visits.heap");  // creates it, or recovers it
  auto visits = store.map<std::string, int>("visits");
  const auto count = [&] { visits.update("home", [](std::optional<int> old) { return old.value_or(0) + 1; }); };
  std::thread other(count);
  count();
  other.join();
  store.sync();  // both updates are durable from here on
  visits.for_each([](std::string_view page, int times) { std::cout << page << ' ' << times << '\n'; });
}
