// A Store's structures without their types. They are compiled into the library, so a program pays only for encoding,
// and a plug-in with a copy of the library calls the one that opened the Store.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include <montage/nbmontage.hpp>
#include <montage/store/function_ref.hpp>

namespace montage {
class Transaction;
}  // namespace montage

namespace montage::detail {

class Mover;
class StoreCore;

using VisitBytes = FunctionRef<void(std::string_view key, std::string_view value)>;
// From a key's value to its next, where empty means none. The bytes must last until it is called again.
using ChangeBytes = FunctionRef<std::optional<std::string_view>(std::optional<std::string_view> value)>;

class ByteStructure {
 public:
  virtual ~ByteStructure() = default;

  virtual void for_each(VisitBytes visit) = 0;
  virtual std::size_t size() = 0;
  virtual void move_items(Mover& mover) = 0;
};

class ByteMap : public ByteStructure {
 public:
  static std::unique_ptr<ByteStructure> open(StoreCore& core, Tag tag);

  virtual bool get(std::string_view key, VisitBytes visit) = 0;
  virtual bool contains(std::string_view key) = 0;
  // It visits an item before removing it, and so visits again if another thread gets there first.
  virtual bool remove(std::string_view key, VisitBytes visit) = 0;
  virtual bool insert(std::string_view key, std::string_view value) = 0;
  virtual bool put(std::string_view key, std::string_view value) = 0;
  virtual void update(std::string_view key, ChangeBytes change) = 0;

  virtual void get(const Transaction& transaction, std::string_view key, VisitBytes visit) = 0;
  virtual void remove(const Transaction& transaction, std::string_view key, VisitBytes visit) = 0;
  virtual bool insert(const Transaction& transaction, std::string_view key, std::string_view value) = 0;
  virtual bool put(const Transaction& transaction, std::string_view key, std::string_view value) = 0;
};

class ByteOrderedMap : public ByteMap {
 public:
  static std::unique_ptr<ByteStructure> open(StoreCore& core, Tag tag);

  virtual std::size_t scan(std::string_view from, std::size_t limit, VisitBytes visit) = 0;
};

class ByteQueue : public ByteStructure {
 public:
  // An item's key is its serial number.
  static constexpr std::size_t kKeySize = sizeof(std::uint64_t);

  static std::unique_ptr<ByteStructure> open(StoreCore& core, Tag tag);

  virtual void push(std::string_view value) = 0;
  // It visits as ByteMap::remove does.
  virtual bool pop(VisitBytes visit) = 0;

  virtual void push(const Transaction& transaction, std::string_view value) = 0;
  virtual void pop(const Transaction& transaction, VisitBytes visit) = 0;
};

}  // namespace montage::detail
