#include "trace/crash/image.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <stdexcept>
#include <system_error>
#include <utility>

#include "trace/folder.hpp"
#include "trace/log.hpp"

namespace harness::trace {
namespace {

using Page = Contents::Page;

constexpr Page kZeros{};

class OpenFile {
 public:
  explicit OpenFile(const std::string& path)
      : path_(path), descriptor_(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)) {
    require(descriptor_ >= 0);
  }
  OpenFile(const OpenFile&) = delete;
  OpenFile& operator=(const OpenFile&) = delete;
  ~OpenFile() { close(descriptor_); }

  std::uint64_t size() const { return lseek(descriptor_, 0, SEEK_END); }
  void resize(std::uint64_t bytes) const { require(size() == bytes || ftruncate(descriptor_, bytes) == 0); }

  void write(std::uint64_t offset, const Page& page) const {
    const auto bytes = static_cast<ssize_t>(std::min(sizeof page, size() - offset));
    require(pwrite(descriptor_, &page, bytes, offset) == bytes);
  }

  // It skips the holes, which are most of a large pool.
  void for_each_page(auto visit) const {
    for (off_t from = 0, to = 0; (from = lseek(descriptor_, to, SEEK_DATA)) >= 0;) {
      to = (lseek(descriptor_, from, SEEK_HOLE) + kPage - 1) / kPage * kPage;
      from = from / kPage * kPage;
      void* const start = mmap(nullptr, to - from, PROT_READ, MAP_SHARED | MAP_POPULATE, descriptor_, from);
      require(start != MAP_FAILED);
      const std::shared_ptr<void> mapping(start, [bytes = to - from](void* memory) { munmap(memory, bytes); });
      for (const auto* page = static_cast<const Page*>(start); from < to; from += kPage) visit(from, *page++);
    }
  }

 private:
  void require(bool success) const {
    if (success) return;
    throw std::runtime_error(fmt::format("cannot make the crash image {}: {}; free some room, or set --heap-dir", path_,
                                         std::generic_category().message(errno)));
  }

  std::string path_;
  int descriptor_;
};

}  // namespace

std::uint64_t Contents::exchange(std::uint64_t offset, std::uint64_t word) {
  std::shared_ptr<Page>& page = pages_[offset / kPage * kPage];
  if (page.use_count() != 1) page = std::make_shared<Page>(page ? *page : kZeros);
  return std::exchange((*page)[offset % kPage / kWord], word);
}

void Contents::truncate(std::uint64_t size) { pages_.erase(pages_.lower_bound(size), pages_.end()); }

void Contents::read(const std::string& path) {
  OpenFile(path).for_each_page([&](std::uint64_t offset, const Page& page) {
    if (page != kZeros) pages_[offset] = std::make_shared<Page>(page);
  });
}

bool Contents::write(const std::string& path, std::uint64_t size) const {
  const OpenFile file(path);
  file.resize(size);
  bool differed = false;
  const auto correct = [&](std::uint64_t offset, const Page& found, const Page& wanted) {
    if (found == wanted) return;
    file.write(offset, wanted);
    differed = true;
  };
  auto next = pages_.begin();
  const auto fill_holes_below = [&](std::uint64_t end) {
    for (; next != pages_.end() && next->first < end; ++next) correct(next->first, kZeros, *next->second);
  };
  file.for_each_page([&](std::uint64_t offset, const Page& found) {
    fill_holes_below(offset);
    correct(offset, found, next != pages_.end() && next->first == offset ? *(next++)->second : kZeros);
  });
  fill_holes_below(size);
  return differed;
}

Image Image::of(const std::string& folder) {
  Image image;
  for (const Entry& entry : entries_in(listing_of(folder))) {
    File& file = image.files[entry.name] = {entry.inode == 0, entry.size};
    if (!file.is_folder) file.contents.read(folder + "/" + entry.name);
  }
  return image;
}

std::string Image::write(const std::string& folder) const {
  const std::filesystem::path root(folder);
  std::filesystem::create_directory(root);
  for (const Entry& entry : entries_in(listing_of(folder))) {
    if (!files.contains(entry.name)) std::filesystem::remove_all(root / entry.name);
  }
  std::string differed;
  for (const auto& [name, file] : files) {
    if (file.is_folder) {
      std::filesystem::create_directory(root / name);
    } else if (file.contents.write(root / name, file.size)) {
      differed = name;
    }
  }
  return differed;
}

}  // namespace harness::trace
