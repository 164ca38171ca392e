#include <montage/store.hpp>

#include <exception>
#include <map>
#include <mutex>
#include <span>

#include <montage/store/catalog.hpp>

namespace montage {
namespace {

void check_catalog(const detail::HeapImage& image, std::span<const detail::Survivors> survivors) {
  const detail::Catalog sound(image, survivors);
}

}  // namespace

// The runtime, and the structures that have been asked for. The payloads of the others just stay where they are.
class Store::Shelf {
 public:
  Shelf(const std::string& path, const Options& options)
      : runtime_(path, options, check_catalog),
        catalog_(detail::system_of(runtime_).heap().image(), detail::system_of(runtime_).unclaimed_survivors()) {}

  NbMontage& runtime() { return runtime_; }

  template <class Structure>
  Structure& open(std::string_view name, const std::string& type) {
    const std::lock_guard lock(mutex_);
    detail::system_of(runtime_).reclaimer().slots().mine();  // too many threads is a failure that passes
    const Tag tag = catalog_.tag_of(runtime_, name, type);
    Slot& slot = slots_[tag];
    if (slot.failure) std::rethrow_exception(slot.failure);
    try {
      if (!slot.structure) slot.structure = Structure::open(runtime_, tag);
    } catch (...) {
      slot.failure = std::current_exception();
      throw;
    }
    return static_cast<Structure&>(*slot.structure);
  }

 private:
  struct Slot {
    std::unique_ptr<detail::ByteStructure> structure;
    std::exception_ptr failure;  // payloads are handed over once, so there is no second try
  };

  NbMontage runtime_;
  machine::Mutex mutex_;
  detail::Catalog catalog_;
  std::map<Tag, Slot> slots_;
};

Store::Store(const std::string& path, const Options& options) : shelf_(std::make_unique<Shelf>(path, options)) {}
Store::Store(Store&& other) noexcept = default;
Store& Store::operator=(Store&& other) noexcept = default;
Store::~Store() = default;

NbMontage& Store::runtime() const { return shelf_->runtime(); }

detail::ByteMap& Store::open_map(std::string_view name, const std::string& type) {
  return shelf_->open<detail::ByteMap>(name, type);
}

detail::ByteQueue& Store::open_queue(std::string_view name, const std::string& type) {
  return shelf_->open<detail::ByteQueue>(name, type);
}

}  // namespace montage
