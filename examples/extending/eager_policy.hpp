#pragma once

#include <montage/policies/buffered.hpp>

// nbMontage made strict: every operation, even a read, syncs before it returns.
struct EagerPolicy : montage::NbMontagePolicy {
  using BufferedPolicy::BufferedPolicy;

  class Operation : public BufferedPolicy::Operation {
   public:
    explicit Operation(const EagerPolicy& policy) : BufferedPolicy::Operation(policy), runtime_(policy.runtime()) {}
    ~Operation() { runtime_.sync(); }  // only a disk can make this throw

   private:
    Runtime& runtime_;
  };
};
