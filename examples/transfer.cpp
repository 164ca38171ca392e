#include <iostream>

#include <montage/montage.hpp>

int main() {
  montage::Store store("bank.heap");
  auto accounts = store.map<std::string, long>("accounts");
  auto log = store.queue<std::string>("log");
  accounts.insert("ann", 8);
  const bool paid = store.transact([&](montage::Transaction& tx) {  // all or nothing, also after a crash
    const long balance = *tx.get(accounts, "ann");
    if (balance < 5) return false;
    tx.put(accounts, "ann", balance - 5);
    tx.put(accounts, "bob", tx.get(accounts, "bob").value_or(0) + 5);
    tx.push(log, "ann paid bob 5");
    return true;
  });
  std::cout << (paid ? "paid" : "refused") << "; ann has " << *accounts.get("ann") << '\n';
}
