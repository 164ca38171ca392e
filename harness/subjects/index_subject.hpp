#pragma once

#include <string_view>

#include <montage/structures/transaction.hpp>

#include "subjects/map_subject.hpp"
#include "subjects/map_transaction.hpp"

namespace harness {

// An IndexedMap as a Subject, with transactions where the policy has them. They need to know nothing ahead.
template <class Policy, class Map>
class IndexSubject : public PolicyMapSubject<Policy, Map> {
 public:
  static constexpr bool kHasTransactions = montage::detail::Transacts<Policy>;

  using MapSubject<typename Policy::Runtime, Policy, Map>::MapSubject;

  void transact(const Intent& intent, const TransactionBody& body) override {
    if constexpr (kHasTransactions) {
      with_room([&] {
        montage::detail::transact(Policy(this->runtime()), [&](montage::detail::Attempt<Policy>& attempt) {
          Within within{this->map(), attempt};
          run_body(body, within);
        });
      });
    } else {
      Subject::transact(intent, body);
    }
  }

 private:
  struct Within {
    bool get(std::string_view key, auto read) { return map.get(attempt, key, read); }
    bool remove(std::string_view key, auto read) { return map.remove(attempt, key, read); }
    bool insert(std::string_view key, std::string_view value) { return map.insert(attempt, key, value); }
    bool put(std::string_view key, std::string_view value) { return map.put(attempt, key, value); }

    Map& map;
    montage::detail::Attempt<Policy>& attempt;
  };
};

}  // namespace harness
