#include <montage/store.hpp>

#include <montage/store/store_core.hpp>

namespace montage {

Store::Store(const std::string& path, const Options& options) : core_(new detail::StoreCore(path, options)) {}
Store::Store(Store&& other) noexcept = default;
Store& Store::operator=(Store&& other) noexcept = default;
Store::~Store() = default;

void Store::sync() { core_->sync(); }
void Store::compact() { core_->compact(); }

NbMontage& Store::runtime() const { return core_->runtime(); }

std::string Store::type_of(std::string kind, std::initializer_list<std::string> arguments) {
  kind += '<';
  for (const std::string& argument : arguments) kind.append(argument).push_back(',');
  kind.back() = '>';
  return kind;
}

detail::ByteMap& Store::open_map(std::string_view name, const std::string& type) { return core_->map(name, type); }

detail::ByteOrderedMap& Store::open_ordered_map(std::string_view name, const std::string& type) {
  return core_->ordered_map(name, type);
}

detail::ByteQueue& Store::open_queue(std::string_view name, const std::string& type) {
  return core_->queue(name, type);
}

void Store::run_transaction(detail::FunctionRef<void(Transaction&)> body) { core_->transact(body); }

}  // namespace montage
