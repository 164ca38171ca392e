#pragma once

#include <string>
#include <string_view>

#include "subjects/subject.hpp"

namespace harness {

// Runs the body on anything that has HashTable's get, insert, put and remove.
template <class Map>
void run_body(const TransactionBody& body, Map& map) {
  class Adapter final : public MapTransaction {
   public:
    explicit Adapter(Map& its_map) : map_(its_map) {}

    bool get(std::string_view key, std::string& value) override {
      return map_.get(key, [&](std::string_view bytes) { value.assign(bytes); });
    }
    bool remove(std::string_view key, std::string& value) override {
      return map_.remove(key, [&](std::string_view bytes) { value.assign(bytes); });
    }
    bool insert(std::string_view key, std::string_view value) override { return map_.insert(key, value); }
    bool put(std::string_view key, std::string_view value) override { return map_.put(key, value); }

   private:
    Map& map_;
  } adapter(map);
  body(adapter);
}

}  // namespace harness
