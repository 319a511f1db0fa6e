// A policy on a block of paths, stage by stage. Bounds, simulation, replay and deltas all record this loop.
#pragma once

#include <algorithm>

#include "run/path_source.hpp"
#include "values/policy.hpp"

namespace wtca {

struct Step {
  Epoch& epoch;           // the paths and their states at stage t
  const Choice& choice;   // what the policy did there
  const Lanes& discount;  // D_t, from stage 0
  const Paths* next;      // the paths at stage t + 1, or null after the last

  [[nodiscard]] Index t() const { return epoch.paths.t; }

  // Not discounted.
  [[nodiscard]] Lanes rewards() const {
    Lanes earned;
    std::ranges::transform(choice.decisions, earned.begin(), &Decision::reward);
    return earned;
  }
};

// Calls record(step) at each stage before `end`, until the source ends or every path is knocked out.
template <class Record>
void roll_out(const Policy& policy, PathSource& source, const PolicyDraws& draws, Team& team,
              const Record& record, Index end = std::numeric_limits<Index>::max()) {
  States states;
  states.fill(policy.space().initial());
  Lanes discount = Lanes::Ones();
  for (std::optional<Paths> now = source.start(); now && now->t < end && now->any_alive();) {
    team.check();
    Epoch epoch(*now, states, draws, team);
    const Choice choice = policy.decide(epoch);
    std::optional<Paths> next = source.next(*now);
    record(Step{.epoch = epoch, .choice = choice, .discount = discount, .next = next ? &*next : nullptr});
    std::ranges::transform(choice.decisions, states.begin(), &Decision::next);
    discount *= now->discount;
    now = std::move(next);
  }
}

}  // namespace wtca
