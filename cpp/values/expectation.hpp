// E[ phi_(t+1)(w_(t+1)) * not knocked out | w_t ], exactly or by an unbiased estimate.
#pragma once

#include "values/sampler.hpp"

namespace wtca {

// For one block of paths before the last stage. A policy and a penalty on one basis share it.
class Expectation {
 public:
  Expectation(const Basis& basis, const Paths& paths, const Inner& inner);

  [[nodiscard]] const Basis& basis() const { return basis_; }

  // Null if it needs draws, and then sampler() gives them.
  [[nodiscard]] const Block* exact() const { return sampler_ ? nullptr : &exact_; }
  [[nodiscard]] Sampler& sampler() { return *sampler_; }

 private:
  const Basis& basis_;
  Block exact_;
  std::unique_ptr<Sampler> sampler_;
};

// For the live lanes, and 0 in the others. The lanes share their draws, so their errors are correlated: `key`
// must differ between batches, stages and uses.
Block expect(const Basis& basis, const Paths& paths, const Inner& inner, Key key, Team& team);

}  // namespace wtca
