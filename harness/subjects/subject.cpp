#include "subjects/subject.hpp"

#include <montage/error.hpp>

namespace harness {
namespace {

[[noreturn]] void refuse(const std::string& operation) {
  throw montage::Error("this structure and system have no " + operation + "; leave it out of the mix");
}

}  // namespace

bool Subject::get(std::string_view /*key*/, std::string& /*value*/) { refuse("get"); }
bool Subject::insert(std::string_view /*key*/, std::string_view /*value*/) { refuse("insert"); }
bool Subject::put(std::string_view /*key*/, std::string_view /*value*/) { refuse("put"); }
bool Subject::remove(std::string_view /*key*/, std::string& /*value*/) { refuse("remove"); }
std::size_t Subject::scan(std::string_view /*from*/, std::size_t /*limit*/, const Visit& /*visit*/) { refuse("scan"); }
void Subject::push(std::string_view /*value*/) { refuse("push"); }
bool Subject::pop(std::string& /*value*/) { refuse("pop"); }

void MapTransaction::push(std::string_view /*value*/) { refuse("push"); }
bool MapTransaction::pop(std::string& /*value*/) { refuse("pop"); }

void Subject::transact(const Intent& /*intent*/, const TransactionBody& /*body*/) {
  throw montage::Error("this structure and system have no transactions; choose a pair that has");
}

}  // namespace harness
