#include <iostream>
#include <thread>

#include <montage/montage.hpp>

int main() {
  montage::Store store("visits.heap");  // creates it, or recovers it
  auto visits = store.map<std::string, int>("visits");
  const auto count = [&](const char* page) { visits.put(page, visits.get(page).value_or(0) + 1); };
  std::thread home(count, "home");
  std::thread news(count, "news");
  home.join();
  news.join();
  store.sync();  // both updates are durable from here on
  visits.for_each([](std::string_view page, int times) { std::cout << page << ' ' << times << '\n'; });
}
