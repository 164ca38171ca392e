#pragma once

#include <montage/classic/locked/locked_hash_table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/map_transaction.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct LockedHash {
  static constexpr Structure kAbout{.name = "lockedhash",
                                    .label = "Hash table with locks",
                                    .shape = Shape::kMap,
                                    .rank = 60,
                                    .has_buckets = true,
                                    .nonblocking = false};

  template <montage::LockedPolicy Policy>
  struct On final : PolicyMapSubject<Policy, montage::LockedHashTable<Policy, KeyHash>> {
    static constexpr bool kHasTransactions = montage::CommitsAtEnd<Policy>;

    explicit On(const Setup& setup) : On::MapSubject(setup, kAbout.name, setup.buckets) {}

    void transact(const Intent& intent, const TransactionBody& body) override {
      if constexpr (kHasTransactions) {
        with_room([&] { this->map().transact(intent.keys, [&](auto& transaction) { run_body(body, transaction); }); });
      } else {
        Subject::transact(intent, body);
      }
    }
  };
};

}  // namespace harness::structures
