// What guest_test.cpp loads.
#include <string>

#include <montage/montage.hpp>

extern "C" {

void plugin_count_visit(const std::string& path) {
  montage::Store store(path, {.size = 1 << 20, .max_threads = 4});
  const auto visits = store.map<int, int>("visits");
  store.transact([&](montage::Transaction& tx) { tx.put(visits, 0, tx.get(visits, 0).value_or(0) + 1); });
}

void plugin_store_payload(montage::NbMontage& runtime) {
  montage::NbMontage::Operation operation(runtime);
  operation.pnew<long>(7L);
  operation.commit();
}

void plugin_close(montage::Store& store) { const montage::Store closed_here = std::move(store); }
}
