// The maximum over actions, for all the lanes of a block at once.
#pragma once

#include "simd/vector.hpp"

namespace wtca::WTCA_ISA {

// As many lanes as stay in registers.
struct Strip {
  static constexpr Index kVectors = kLanes / kWidth<double> < 4 ? kLanes / kWidth<double> : 4;
  static constexpr Index kSize = kVectors * kWidth<double>;

  template <class Function>
  WTCA_INLINE static Strip of(const Function& function) {
    Strip strip;
#pragma GCC unroll 4
    for (Index v = 0; v < kVectors; ++v) strip.parts[v] = function(v);
    return strip;
  }

  WTCA_INLINE static Strip at(const double* rows, Index row) {
    return of([=](Index v) WTCA_INLINED { return load(rows + row * kLanes + v * kWidth<double>); });
  }

  // This plus factor * other.
  [[nodiscard]] WTCA_INLINE Strip plus(const Strip& other, double factor = 1) const {
    return of([&](Index v) WTCA_INLINED { return parts[v] + factor * other.parts[v]; });
  }

  [[nodiscard]] WTCA_INLINE Strip max(const Strip& other) const {
    return of([&](Index v) WTCA_INLINED { return larger(parts[v], other.parts[v]); });
  }

  WTCA_INLINE void raise(double* rows, Index row) const {
    const Strip raised = max(at(rows, row));
#pragma GCC unroll 4
    for (Index v = 0; v < kVectors; ++v) store(rows + row * kLanes + v * kWidth<double>, raised.parts[v]);
  }

  Doubles parts[kVectors];
};

template <class Function>
WTCA_INLINE void for_each_strip(const Maximum& rows, const Function& function) {
  for (Index lane = 0; lane < kLanes; lane += Strip::kSize) {
    function(rows.rewards + lane, rows.values + lane, rows.out + lane);
  }
}

static void backward_moves(const Move* moves, Index count, const Maximum& rows) {
  for_each_strip(rows, [&](const double* rewards, const double* values, double* out) WTCA_INLINED {
    const auto q = [&](Index m) WTCA_INLINED {
      return Strip::at(rewards, moves[m].reward).plus(Strip::at(values, moves[m].to));
    };
    for (Index m = 0; m < count;) {
      const int from = moves[m].from;
      Strip best = q(m);
      for (++m; m < count && moves[m].from == from; ++m) best = best.max(q(m));
      best.raise(out, from);
    }
  });
}

static void forward_moves(const Move* moves, Index count, const Maximum& rows) {
  for_each_strip(rows, [&](const double* rewards, const double* values, double* out) WTCA_INLINED {
    for (const Move* move = moves; move < moves + count; ++move) {
      Strip::at(values, move->from).plus(Strip::at(rewards, move->reward)).raise(out, move->to);
    }
  });
}

WTCA_INLINE Strip reward_of(const Transition& each, const double* rewards) {
  return Strip::at(rewards, each.reward).plus(Strip::at(rewards, each.price), -each.amount);
}

static void backward_transitions(const Transition* transitions, Index count, const double* multipliers,
                                 const Maximum& rows) {
  for_each_strip(rows, [&](const double* rewards, const double* values, double* out) WTCA_INLINED {
    for (const Transition* each = transitions; each < transitions + count; ++each) {
      const Strip reward = reward_of(*each, rewards);
      for (int i = 0; i < each->repeats; ++i) {
        const double charge = multipliers == nullptr ? 0 : each->used * multipliers[i];
        Strip q = Strip::of([&](Index v) WTCA_INLINED { return reward.parts[v] - charge; });
        for (int k = 0; k < each->successors; ++k) {
          q = q.plus(Strip::at(values, each->to[k] + i * each->to_step), each->weights[k]);
        }
        q.raise(out, each->from + i * each->from_step);
      }
    }
  });
}

static void forward_transitions(const Transition* transitions, Index count, const Maximum& rows) {
  for_each_strip(rows, [&](const double* rewards, const double* values, double* out) WTCA_INLINED {
    for (const Transition* each = transitions; each < transitions + count; ++each) {
      const Strip reward = reward_of(*each, rewards);
      for (int i = 0; i < each->repeats; ++i) {
        const int to = each->successors == 0 ? 0 : each->to[0] + i * each->to_step;
        reward.plus(Strip::at(values, each->from + i * each->from_step)).raise(out, to);
      }
    }
  });
}

}  // namespace wtca::WTCA_ISA
