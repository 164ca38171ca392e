#pragma once

#include <montage/indexes/claim.hpp>

namespace montage::detail {

// A transaction's claim on a queue's head, or on its last node's link. The link holds a marked pointer to it.
template <class Policy, class Node>
class LinkClaim : public Claim<Policy> {
 public:
  using Operation = typename Policy::Operation;
  using Link = typename Policy::template Word<Node>;

  static LinkClaim& in(Marked<Node> marked) { return *reinterpret_cast<LinkClaim*>(marked.get()); }

  Node* old() const { return old_; }
  bool install(Operation& op) { return op.cas(link_, old_, marked()); }

  // For anyone, once the attempt is over.
  virtual void leave(Operation& op, bool committed) { op.cas(link_, marked(), committed ? fresh_ : old_); }

 protected:
  LinkClaim(Link& link, Node* old) : link_(link), old_(old), fresh_(old) {}
  ~LinkClaim() = default;

  Marked<Node> marked() { return {reinterpret_cast<Node*>(this), 1}; }

  Link& link_;
  Node* const old_;
  Node* fresh_;
};

}  // namespace montage::detail
