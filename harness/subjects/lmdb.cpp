#include <competitors/lmdb/map.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/registry.hpp"

namespace harness {
namespace {

class Lmdb final : public Subject {
 public:
  explicit Lmdb(const Setup& setup) : map_(setup.path, setup.options) {}

  bool get(std::string_view key, std::string& value) override {
    return map_.get(key, [&](std::string_view bytes) { value.assign(bytes); });
  }
  bool remove(std::string_view key, std::string& value) override {
    return map_.remove(key, [&](std::string_view bytes) { value.assign(bytes); });
  }
  bool insert(std::string_view key, std::string_view value) override { return map_.insert(key, value); }
  bool put(std::string_view key, std::string_view value) override { return map_.put(key, value); }
  void sync() override { map_.sync(); }

  void for_each(const Visit& visit) override { map_.for_each(visit); }
  std::size_t heap_used_bytes() const override { return map_.environment().used_bytes(); }
  std::string heap_path() const override { return map_.environment().path(); }

 private:
  competitors::lmdb::Map<KeyHash> map_;
};

}  // namespace

void add_lmdb(Pairs& pairs) {
  pairs.push_back({"hash",
                   "lmdb",
                   {.guarantee = Guarantee::kBuffered,
                    .nonblocking = false,
                    .wait_free_sync = false,
                    .runs_on_disk = true,
                    .own_flushes = true},
                   [](const Setup& setup) -> std::unique_ptr<Subject> { return std::make_unique<Lmdb>(setup); }});
}

}  // namespace harness
