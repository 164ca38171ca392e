#include "library/sample.hpp"

#include <filesystem>

#include <montage/montage.hpp>

namespace sample {
namespace {

void write_pair(const std::string& closed, const std::string& crashed, std::size_t size) {
  const montage::Options options{.size = size, .epoch_length = {}};
  {
    montage::Store store(closed, options);
    const auto texts = store.map<std::string, std::string>("texts");
    const auto points = store.map<std::string, Point>("points");
    const auto numbers = store.map<std::uint16_t, double>("numbers");
    const auto log = store.queue<std::string>("log");
    const auto path = store.queue<Point>("path");
    store.map<std::array<char, 3>, bool>("empty");
    for (unsigned number = 0; number < kItems; ++number) {
      texts.put(key(number), "to be replaced");
      points.put(key(number), point(number));
      numbers.put(number, point(number).y);
      log.push(text(number));
      path.push(point(number));
    }
    store.sync();
    for (unsigned number = 0; number < kItems; ++number) texts.put(key(number), text(number));
    for (unsigned number = 0; number < kGone; ++number) {
      texts.remove(key(number));
      points.remove(key(number));
      numbers.remove(number);
      log.pop();
      path.pop();
    }
    montage::NbMontage::Operation operation(store.runtime(), montage::Tag{kRawTag});
    operation.pnew<long>(kRawPayload);
    montage::CASObj<int>().lin_CAS(operation, 0, 1);
  }
  const std::string doomed = closed + ".open";
  std::filesystem::copy_file(closed, doomed);
  montage::Store store(doomed, options);
  store.map<std::string, std::string>("texts").put(key(kGone), "lost");
  store.map<std::string, Point>("points").remove(key(kGone));
  store.queue<std::string>("log").pop();
  store.queue<int>("lost").push(1);
  std::filesystem::copy_file(doomed, crashed);
  std::filesystem::remove(doomed);
}

}  // namespace

void write_fixtures(const std::string& directory) {
  write_pair(directory + "/" + kFixtures[0], directory + "/" + kFixtures[1], std::size_t{32} << 10);
  write_pair(directory + "/" + kFixtures[2], directory + "/" + kFixtures[3], std::size_t{1} << 20);
}

}  // namespace sample
