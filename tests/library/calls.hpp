// Every kind of call on an open Store, and what it does to the model.
#pragma once

#include <array>
#include <optional>
#include <ostream>
#include <string>

#include "library/bank.hpp"

namespace support {

// Enough for full buckets, a tree of two levels and scattered slabs. Returns the model.
inline Contents fill(montage::Store& store) {
  const auto accounts = accounts_in(store);
  const auto notes = notes_in(store);
  const auto log = log_in(store);
  Contents model;
  for (int number = 0; number < 60; ++number) {
    const std::string text = std::to_string(number);
    if (number < 7) accounts.put(text, model.accounts[text] = number);
    notes.put(number, model.notes[number] = text);
    if (number % 20 == 0) log.push(model.log.emplace_back(text));
  }
  for (int number = 1; number < 60; number += 2) {
    notes.remove(number);
    model.notes.erase(number);
  }
  return model;
}

struct Call {
  const char* name;
  void (*make)(montage::Store& store);
  void (*apply)(Contents& model) = [](Contents&) {};
};

inline std::ostream& operator<<(std::ostream& out, const Call& call) { return out << call.name; }

inline std::optional<long> add_one(std::optional<long> old) { return old.value_or(0) + 1; }

inline constexpr std::array kCalls{
    Call{"Request", [](montage::Store& store) { accounts_in(store), notes_in(store), log_in(store); }},
    Call{"Create", [](montage::Store& store) { store.queue<int>("new"); }},
    Call{"Read",
         [](montage::Store& store) {
           long sum = *accounts_in(store).get("3");
           notes_in(store).scan(
               3, 40, [&](int key, std::string_view) { sum += accounts_in(store).contains(std::to_string(key)); });
           log_in(store).for_each([&](std::string_view entry) { sum += entry.size() <= 2; });
           EXPECT_EQ(sum, 3 + 2 + 3);
         }},
    Call{"Insert", [](montage::Store& store) { accounts_in(store).insert("eighth", 8); },
         [](Contents& model) { model.accounts["eighth"] = 8; }},
    Call{"Put", [](montage::Store& store) { notes_in(store).put(2, std::string(3000, 'n')); },
         [](Contents& model) { model.notes[2] = std::string(3000, 'n'); }},
    Call{"Update", [](montage::Store& store) { accounts_in(store).update("1", add_one); },
         [](Contents& model) { ++model.accounts["1"]; }},
    Call{"Remove", [](montage::Store& store) { notes_in(store).remove(4); },
         [](Contents& model) { model.notes.erase(4); }},
    Call{"Push", [](montage::Store& store) { log_in(store).push("last"); },
         [](Contents& model) { model.log.emplace_back("last"); }},
    Call{"Pop", [](montage::Store& store) { log_in(store).pop(); }, [](Contents& model) { model.log.pop_front(); }},
    Call{"Transact",
         [](montage::Store& store) {
           const auto accounts = accounts_in(store);
           const auto notes = notes_in(store);
           const auto log = log_in(store);
           store.transact([&](montage::Transaction& tx) {
             for (const char* name : {"a", "b", "c"}) tx.put(accounts, name, *tx.get(accounts, "5"));
             for (int key = 1; key < 24; key += 2) tx.insert(notes, key, "odd");
             tx.push(log, *tx.remove(notes, 58));
             tx.push(log, *tx.pop(log));
           });
         },
         [](Contents& model) {
           for (const char* name : {"a", "b", "c"}) model.accounts[name] = 5;
           for (int key = 1; key < 24; key += 2) model.notes[key] = "odd";
           model.notes.erase(58);
           model.log.insert(model.log.end(), {"58", "0"});
           model.log.pop_front();
         }},
    Call{"Sync", [](montage::Store& store) { store.sync(); }},
    Call{"Compact", [](montage::Store& store) { store.compact(); }},
};

// Blocks in use beyond the model's items and the catalog, once all that can be freed has been.
inline long leaked_blocks(montage::Store& store, const Contents& model, std::size_t structures) {
  store.compact();
  const std::size_t blocks = montage::detail::system_of(store.runtime()).heap().allocated_blocks().size();
  return static_cast<long>(blocks - model.accounts.size() - model.notes.size() - model.log.size() - structures);
}

inline std::size_t structures_after(const Call& call) { return call.name == std::string_view("Create") ? 4 : 3; }

}  // namespace support
