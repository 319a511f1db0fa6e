// Whole paths with their features: what WTCA, PO and the linear programs are built from.
#pragma once

#include <vector>

#include "methods/recursion.hpp"
#include "values/expectation.hpp"

namespace wtca {

// One block of paths at one stage.
struct Observation {
  Paths paths;
  Lanes discount;  // D_t, from stage 0
  Block phi;       // phi_t(w_t)
  Block expected;  // E[ phi_(t+1) | w_t ]; empty where nothing of value can follow
};

// One block of paths through all stages. Only `paths` is filled until observe() is called.
class Trajectory {
 public:
  // New paths, in the memory of the old ones: threads that free each other's memory wait on its locks.
  void draw(const Problem& problem, Index count, Key key);

  // Stages can be observed in any order, and at the same time.
  void observe(const Recursion& recursion, Index t, const Inner& inner, Team& team);

  // Frees what observe() found.
  void forget(Index t);

  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] const Observation& operator[](Index t) const { return stages_[t]; }

 private:
  Index count_ = 0;
  Key key_{0, Purpose::kDescent};
  std::vector<Observation> stages_;
};

// Blocks first..last-1 of a stream of `paths` paths, simulated and observed.
std::vector<Trajectory> sample(const Recursion& recursion, Index paths, Index first, Index last,
                               const Inner& inner, Key key, Team& team);

// How many observed trajectories fit in about 100 MB, from 1 to 96.
Index trajectories_in_memory(const Recursion& recursion);

}  // namespace wtca
