#include <iostream>
#include <thread>

#include <montage/montage.hpp>

int main() {
  montage::Store store("visits.heap");  // creates it, or recovers it
  auto visits = store.map<std::string, int>("visits");
  const auto count = [&](const char* name) { visits.put(name, visits.get(name).value_or(0) + 1); };
  std::thread ann(count, "ann");
  std::thread bob(count, "bob");
  ann.join();
  bob.join();
  store.sync();  // both updates are durable from here on
  visits.for_each([](std::string_view name, int times) { std::cout << name << ' ' << times << '\n'; });
}
