#include "control/table.hpp"

#include <algorithm>
#include <numeric>

namespace wtca {
namespace {

constexpr Index kMostMoves = 200'000'000;  // over all distinct stages: a few GB

void check_table(const Table& table) {
  const auto within = [](const Eigen::VectorXi& places, Index count, Index least, Index end) {
    return places.size() == count && (places.cast<Index>().array() >= least).all() &&
           (places.cast<Index>().array() < end).all();
  };
  const Index rows = table.source.size();
  const auto& [fixed, varying, by_stage] = table.rewards;
  require(
      within(table.source, rows, 0, table.states) && within(table.target, rows, Table::kEnd, table.states) &&
          within(table.reward, rows, 0, fixed.rows()) &&
          within(table.window, rows, 0, table.windows.rows()) &&
          (table.price.size() == 0 || within(table.price, rows, 0, fixed.rows())) &&
          (table.conditions.size() == 0 || within(table.conditions, fixed.rows(), kNoRow, fixed.rows())) &&
          within(varying, varying.size(), 0, fixed.rows()) && by_stage.rows() == table.windows.cols() + 1 &&
          by_stage.cols() == varying.size() * fixed.cols() && table.inflow < fixed.rows() &&
          table.initial >= 0 && table.initial < table.states && table.windows.cols() >= 1,
      "a table's rows must name its states, rewards and windows");
}

bool is_allowed(const Table& table, Index row, Index t) {
  const bool ends = table.target[row] == Table::kEnd;
  return t == table.windows.cols() ? ends : !ends && table.windows(table.window[row], t);
}

Matrix coefficients_at(const Rewards& rewards, Index t) {
  Matrix all = rewards.fixed;
  for (Index i = 0; i < rewards.varying.size(); ++i) {
    all.row(rewards.varying[i]) = rewards.by_stage.row(t).segment(i * all.cols(), all.cols());
  }
  return all;
}

// Keeps the rewards that the stage uses, and renumbers them.
void keep_used_rewards(const Table& table, StageData& stage) {
  std::vector<int> places(stage.coefficients.rows(), kNoRow);
  for (const Move& move : stage.moves) places[move.reward] = 0;
  for (const int price : stage.prices) places[price] = 0;
  if (stage.inflow != kNoRow) places[stage.inflow] = 0;
  for (int r = 0; r < table.conditions.size(); ++r) {
    if (places[r] == 0 && table.conditions[r] != kNoRow) stage.conditions.push_back({r, table.conditions[r]});
  }
  for (const Condition& each : stage.conditions) places[each.test] = 0;
  std::vector<int> used;
  for (int r = 0; r < std::ssize(places); ++r) {
    if (places[r] == kNoRow) continue;
    places[r] = static_cast<int>(used.size());
    used.push_back(r);
  }
  stage.coefficients = Matrix(stage.coefficients(used, Eigen::all));
  for (Move& move : stage.moves) move.reward = places[move.reward];
  for (int& price : stage.prices) price = places[price];
  for (Condition& each : stage.conditions) each = {places[each.reward], places[each.test]};
  if (stage.inflow != kNoRow) stage.inflow = places[stage.inflow];
}

// `next` is null after the last stage.
StageData stage_before(const StageData* next, const Table& table, const Flags& reached, Index t) {
  const bool has_stock = table.price.size() > 0;
  std::vector<int> next_place(table.states, kNoRow);
  for (int x = 0; next != nullptr && x < std::ssize(next->states); ++x) next_place[next->states[x]] = x;
  const auto to = [&](int row) { return next == nullptr ? 0 : next_place[table.target[row]]; };

  StageData stage{.moves = {},
                  .coefficients = coefficients_at(table.rewards, t),
                  .next_states = next == nullptr ? 1 : std::ssize(next->states),
                  .inflow = next == nullptr ? kNoRow : table.inflow};
  enum Kind : std::uint8_t { kAbsent, kWorthless, kValued };
  std::vector<Kind> kinds(table.states, kAbsent);
  for (int row = 0; row < table.source.size(); ++row) {
    if (!reached(t, table.source[row]) || !is_allowed(table, row, t) || to(row) == kNoRow) continue;
    stage.rows.push_back(row);
    const bool earns = has_stock || (next != nullptr && to(row) < next->valued) ||
                       !stage.coefficients.row(table.reward[row]).isZero(0);
    kinds[table.source[row]] = std::max(kinds[table.source[row]], earns ? kValued : kWorthless);
  }
  std::vector<int> place(table.states);
  for (const Kind kind : {kValued, kWorthless}) {
    for (int x = 0; x < table.states; ++x) {
      if (kinds[x] != kind) continue;
      place[x] = static_cast<int>(stage.states.size());
      stage.states.push_back(x);
    }
  }
  stage.valued = t == 0 ? 0 : std::ranges::count(kinds, kValued);  // stage 0's value is never needed
  std::ranges::sort(stage.rows, {}, [&](int row) { return std::pair(place[table.source[row]], row); });
  for (const int row : stage.rows) {
    stage.moves.push_back({place[table.source[row]], to(row), table.reward[row]});
    if (has_stock) stage.prices.push_back(table.price[row]);
  }
  keep_used_rewards(table, stage);
  return stage;
}

}  // namespace

Flags reachable(const Table& table) {
  check_table(table);
  const Index stages = table.windows.cols();
  Flags reached = Flags::Constant(stages + 1, table.states, false);
  reached(0, table.initial) = true;
  for (Index t = 0; t < stages; ++t) {
    for (Index row = 0; row < table.source.size(); ++row) {
      if (reached(t, table.source[row]) && is_allowed(table, row, t))
        reached(t + 1, table.target[row]) = true;
    }
  }
  return reached;
}

Stages feasible_stages(const Table& table, const Flags& reached) {
  check_table(table);
  const Index last = table.windows.cols();
  require(reached.rows() == last + 1 && reached.cols() == table.states, "every stage needs its states");
  Stages stages(last + 1);
  const auto data = [&](Index t) -> const StageData& { return stages[t]->data(); };
  const auto repeats = [&](Index t) {
    return t > 0 && t + 1 < last && reached.row(t) == reached.row(t + 1) &&
           table.windows.col(t) == table.windows.col(t + 1) &&
           table.rewards.by_stage.row(t) == table.rewards.by_stage.row(t + 1) &&
           data(t + 1).states == data(t + 2).states && data(t + 1).valued == data(t + 2).valued;
  };
  Index moves = 0;
  for (Index t = last; t >= 0; --t) {
    if (repeats(t)) {
      stages[t] = stages[t + 1];
      continue;
    }
    stages[t] = std::make_shared<Stage>(stage_before(t == last ? nullptr : &data(t + 1), table, reached, t));
    moves += std::ssize(data(t).moves);
    require(moves <= kMostMoves, "the problem has over 200,000,000 feasible transitions, which is the limit");
  }
  if (stages.back()->valued() == 0) stages.pop_back();
  return stages;
}

}  // namespace wtca
