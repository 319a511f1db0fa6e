#include "core/intrinsic.hpp"

#include <algorithm>

namespace wtca {
namespace {

// Each lane's plan. Rewards and values are discounted to stage 0.
class Planner {
 public:
  Planner(const Problem& forecast, const Program& enter)
      : forecast_(forecast),
        enter_(enter),
        rewards_(forecast.horizon()),
        values_(forecast.horizon() + 1),
        plan_(forecast.horizon()) {
    for (Index t = 0; t < forecast.horizon(); ++t) values_[t].resize(forecast.stage(t).states(), kLanes);
    values_.back().setZero(forecast.stage(forecast.horizon() - 1).next_states(), kLanes);
  }

  // The rewards of stage now.t and later. `discount` is that of stage now.t.
  void look_ahead(const Paths& now, Lanes discount) {
    for (Paths& later : expected_from(forecast_, enter_, now)) {
      rewards_[later.t] = scaled(std::move(later.rewards), discount);
      discount *= later.discount;
    }
  }

  // What the plan earns from stage `first` on, by the last look ahead.
  [[nodiscard]] Lanes value(Index first) const {
    Lanes sum = Lanes::Zero();
    for (Index t = first; t < forecast_.horizon(); ++t) {
      const std::vector<Move>& moves = forecast_.stage(t).moves();
      for (Index lane = 0; lane < kLanes; ++lane)
        sum[lane] += rewards_[t](moves[plan_[t][lane]].reward, lane);
    }
    return sum;
  }

  // The best plan from these states at stage `first`. Of equally good moves, the first is taken.
  void replan(Index first, Choices states) {
    for (Index t = forecast_.horizon() - 1; t > first; --t) step_back(t);
    for (Index t = first; t < forecast_.horizon(); ++t) {
      const Stage& stage = forecast_.stage(t);
      const std::vector<Move>& moves = stage.moves();
      for (Index lane = 0; lane < kLanes; ++lane) {
        const auto q = [&](int m) {
          return rewards_[t](moves[m].reward, lane) + values_[t + 1](moves[m].to, lane);
        };
        int best = stage.first_move(states[lane]);
        for (int m = best + 1; m < stage.first_move(states[lane] + 1); ++m) best = q(m) > q(best) ? m : best;
        plan_[t][lane] = best;
        states[lane] = moves[best].to;
      }
    }
  }

  [[nodiscard]] const Choices& moves(Index t) const { return plan_[t]; }

 private:
  // Stage::best, in place and on as many lanes at a time as stay in registers: most of the time goes here.
  void step_back(Index t) {
    using Part = Eigen::Array<double, 1, kLanes / 2>;
    const Stage& stage = forecast_.stage(t);
    const Move* moves = stage.moves().data();
    for (Index lane = 0; lane < kLanes; lane += Part::SizeAtCompileTime) {
      const double* rewards = rewards_[t].data() + lane;
      const double* ahead = values_[t + 1].data() + lane;
      double* values = values_[t].data() + lane;
      const auto q = [&](const Move& move) {
        return Part::MapAligned(rewards + move.reward * kLanes) + Part::MapAligned(ahead + move.to * kLanes);
      };
      for (Index x = 0; x < stage.states(); ++x) {
        const int last = stage.first_move(x + 1);
        Part best = q(moves[stage.first_move(x)]);
        for (int m = stage.first_move(x) + 1; m < last; ++m) best = best.max(q(moves[m]));
        Part::MapAligned(values + x * kLanes) = best;
      }
    }
  }

  const Problem& forecast_;
  const Program& enter_;
  std::vector<Block> rewards_;
  std::vector<Block> values_;
  std::vector<Choices> plan_;
};

// The evaluator's shocks for paths first.. at stage t. Its batches may be narrower than a block.
Block shocks_of(const Problem& problem, const Grouping& grouping, Key key, Index t, Index first) {
  Block z(problem.process().shocks(), kLanes);
  for (Index lane = 0; lane < kLanes;) {
    const Index batch = (first + lane) / grouping.batch_size;
    const Index place = (first + lane) % grouping.batch_size;
    const Index count = std::min(grouping.batch_size - place, kLanes - lane);
    z.middleCols(lane, count) = key[batch][t][Use::kStep].normals(z.rows()).middleCols(place, count);
    lane += count;
  }
  return z;
}

// The profits and the hedged profits of paths first.., a row for each.
Block roll(const Problem& problem, Planner planner, const Grouping& grouping, Index first, Key key,
           Team& team) {
  Paths now = problem.start(grouping.paths - first);
  Block profits = Block::Zero(2, kLanes);
  Choices states{};
  Lanes discount = Lanes::Ones();
  for (Index t = 0; t < problem.horizon() && now.any_alive(); ++t) {
    team.check();
    planner.look_ahead(now, discount);
    if (t > 0) profits.row(1).array() -= planner.value(t);
    planner.replan(t, states);
    profits.row(1).array() += planner.value(t);
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Move& move = problem.stage(t).moves()[planner.moves(t)[lane]];
      profits(0, lane) += discount[lane] * now.rewards(move.reward, lane);
      states[lane] = move.to;
    }
    if (t + 1 == problem.horizon()) break;
    const Block z = shocks_of(problem, grouping, key, t, first);
    discount *= now.discount;
    now = problem.at(t + 1, problem.process().step(t, now.w, z), now.alive);
  }
  return profits;
}

}  // namespace

void check_alike(const Problem& problem, const Problem& forecast) {
  bool alike = problem.horizon() == forecast.horizon() && forecast.process().shocks() == 0;
  for (Index t = 0; alike && t < problem.horizon(); ++t) alike = &problem.stage(t) == &forecast.stage(t);
  require(alike, "a forecast needs the problem's own stages, and no shocks");
}

std::vector<Paths> expected_from(const Problem& forecast, const Program& enter, const Paths& now) {
  std::vector<Paths> stages{now};
  stages.reserve(forecast.horizon() - now.t);
  stages[0].w = enter(now.t, now.w);
  for (Index t = now.t; t + 1 < forecast.horizon(); ++t) {
    const Paths& last = stages.back();
    stages.push_back(forecast.at(t + 1, forecast.process().step(t, last.w, Block(0, kLanes)), last.alive));
  }
  return stages;
}

double intrinsic_value(const Problem& problem, const Problem& forecast, const Program& enter) {
  check_alike(problem, forecast);
  Planner planner(forecast, enter);
  planner.look_ahead(problem.start(1), Lanes::Ones());
  planner.replan(0, {});
  return planner.value(0)[0];
}

Matrix rolling_intrinsic(const Problem& problem, const Problem& forecast, const Program& enter,
                         const Grouping& grouping, Key key, Team& team) {
  check_alike(problem, forecast);
  Matrix profits(2, grouping.paths);
  const Index blocks = parts_of(grouping.paths, kLanes);
  std::atomic<Index> done{0};
  team.for_each(blocks, [&](Index b) {
    put_block(roll(problem, Planner(forecast, enter), grouping, b * kLanes, key, team), b * kLanes, profits);
    team.set_progress(static_cast<double>(++done) / static_cast<double>(blocks));
  });
  return profits;
}

}  // namespace wtca
