#include "run/importance_sampling.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace wtca {
namespace {

constexpr Index kPilotBlocks = 8;
constexpr Index kCommon = 8;  // of the pilot's paths: an event that more of them meet is not rare
constexpr Index kFirstStages =
    256;  // of a longer horizon: if these have common events, the rest is not tried
constexpr Index kMostKeptRewards = 64;  // rows a stage; more are computed twice, to save memory
constexpr Index kMostDrifts = 256;
constexpr Index kMostSpans = 8;
constexpr double kWide = 3;   // times the usual shocks: further than a fit or an evaluation goes
constexpr int kFarthest = 8;  // standard deviations
constexpr Index kRefinements = 40;
constexpr double kNegligible = 6;  // in the logarithm of an event's share of the value
constexpr double kOneEvent = 1.5;  // standard deviations: candidates that are nearer are one event

// The most that each path can earn before stage `end`, with shocks(t) in the step from stage t.
template <class Shocks>
Lanes perfect_information(const StateSpace& space, Index end, Team& team, const Shocks& shocks) {
  const Problem& problem = space.problem();
  std::vector<Paths> stages{problem.start(kLanes)};
  for (Index t = 0; t + 1 < end && stages.back().any_alive(); ++t) {
    team.check();
    if (stages.back().rewards.rows() > kMostKeptRewards) stages.back().rewards.resize(0, kLanes);
    stages.push_back(problem.at(t + 1, problem.process().step(t, stages[t].w, shocks(t)), stages[t].alive));
  }
  const auto paths_at = [&](Index t) {
    return stages[t].rewards.rows() > 0 ? std::move(stages[t]) : problem.at(t, stages[t].w, stages[t].alive);
  };
  const Block continuation = backward_induction(space, 0, std::ssize(stages), paths_at, [](auto&&...) {});
  return space.transitions(0)->maximise(problem.start(kLanes), continuation).row(0);
}

// Whether even the widest shocks leave the market's path as it is.
bool is_certain(const Problem& problem) {
  const Process& process = problem.process();
  Block shocks = kFarthest * Key(0, Purpose::kPilot).normals(process.shocks());
  shocks.col(0).setZero();
  Block w = process.initial();
  for (Index t = 0; t + 1 < problem.horizon(); ++t) {
    w = process.step(t, w, shocks);
    if (w != w.col(0).replicate<1, kLanes>()) return false;
  }
  return true;
}

// A path whose shocks are point / sqrt(steps) in each of the first steps, and 0 after them. Its score,
// log |gain| - |point|^2 / 2, is about the logarithm of what the paths near it add to the value (Glasserman,
// Heidelberger and Shahabuddin, 1999).
struct Candidate {
  double score = -kInfinity;
  Eigen::VectorXd point;
  Index steps = 1;

  // Whether paths around a better candidate come here often enough. The less it adds, the further it may lie.
  [[nodiscard]] bool is_near(const Candidate& better) const {
    const double overlap = static_cast<double>(std::min(steps, better.steps)) /
                           std::sqrt(static_cast<double>(steps) * static_cast<double>(better.steps));
    const double square =
        point.squaredNorm() + better.point.squaredNorm() - 2 * overlap * point.dot(better.point);
    return square < std::min(kOneEvent * kOneEvent + 4 * (better.score - score), 4 * kOneEvent * kOneEvent);
  }
};

class DriftSearch {
 public:
  // On the stages before `end`.
  DriftSearch(const StateSpace& space, Index end, Team& team)
      : space_(space),
        end_(end),
        team_(team),
        shocks_(space.problem().process().shocks()),
        usual_(steady(Block::Zero(shocks_, kLanes), 1)[0]) {}

  [[nodiscard]] double usual() const { return usual_; }

  [[nodiscard]] bool is_rare() const {
    Index met = 0;
    for (Index b = 0; b < kPilotBlocks && met < kCommon; ++b) {
      met +=
          (gains(perfect_information(space_, end_, team_, [&](Index t) { return pilot(b, t); })) > 0).count();
    }
    return met < kCommon;
  }

  [[nodiscard]] std::vector<Drift> drifts() const {
    const std::vector<Index> steps = spans();
    const Index sets = 2 * parts_of(std::min(1 + shocks_, kMostDrifts), kLanes);
    std::vector<Candidate> candidates(std::ssize(steps) * sets * kLanes);
    team_.for_each(std::ssize(steps) * sets, [&](Index i) {
      const double sign = i % 2 == 0 ? -1 : 1;
      explore(sign * directions(i % sets / 2), steps[i / sets], &candidates[i * kLanes]);
    });
    std::vector<std::size_t> order(candidates.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](std::size_t i) { return std::pair(-candidates[i].score, i); });
    std::vector<Candidate> kept;
    std::vector<Drift> drifts;
    for (const std::size_t i : order) {
      const Candidate& candidate = candidates[i];
      if (candidate.score <= candidates[order[0]].score - kNegligible || std::ssize(kept) == kMostDrifts)
        break;
      if (std::ranges::any_of(kept, [&](const Candidate& other) { return candidate.is_near(other); }))
        continue;
      kept.push_back(candidate);
      drifts.push_back({.theta = candidate.point / std::sqrt(static_cast<double>(candidate.steps)),
                        .steps = candidate.steps});
    }
    return drifts;
  }

  // Throws if the problem is not defined wherever shifted paths may go.
  void check(const ImportanceSampling& importance) const {
    for (Index b = 0; b < std::max(kPilotBlocks, parts_of(importance.slots(), kLanes)); ++b) {
      perfect_information(space_, end_, team_,
                          [&](Index t) { return importance.shifted(kWide * pilot(b, t), t, b * kLanes); });
    }
  }

 private:
  [[nodiscard]] Block pilot(Index b, Index t) const { return key_[Use::kStep][b][t].normals(shocks_); }

  // From all the steps down to the first alone, for events that come early.
  [[nodiscard]] std::vector<Index> spans() const {
    const auto all = static_cast<double>(end_ - 1);
    const double ratio = std::max(2.0, std::pow(all, 1.0 / (kMostSpans - 1)));
    std::vector<Index> steps{end_ - 1};
    while (steps.back() > 1)
      steps.push_back(std::max(std::lround(static_cast<double>(steps.back()) / ratio), 1L));
    return steps;
  }

  [[nodiscard]] Lanes steady(const Block& points, Index steps) const {
    const double each = 1 / std::sqrt(static_cast<double>(steps));
    return perfect_information(space_, end_, team_,
                               [&](Index t) { return Block((t < steps ? each : 0) * points); });
  }

  [[nodiscard]] Lanes gains(const Lanes& values) const {
    return ((values - usual_).abs() - 1e-12 * std::abs(usual_)).max(0.0);
  }

  // A set of these: all shocks together, each one alone, and then random mixtures.
  [[nodiscard]] Block directions(Index set) const {
    Block units = key_[Use::kPolicy][set].normals(shocks_);
    for (Index lane = 0, axis = set * kLanes - 1; lane < kLanes && axis < shocks_; ++lane, ++axis) {
      units.col(lane).setConstant(axis < 0 ? 1 : 0);
      if (axis >= 0) units(axis, lane) = 1;
    }
    return scaled(units, (units.colwise().norm().array() + 1e-30).inverse());
  }

  // Outward along each direction, and then by random steps from the best point on it.
  void explore(const Block& units, Index steps, Candidate* candidates) const {
    Block best = units;
    Lanes scores = Lanes::Constant(-kInfinity);
    const auto keep_better = [&](const Block& points) {
      const Lanes tried = scored(points, steps);
      for (Index lane = 0; lane < kLanes; ++lane) {
        if (tried[lane] > scores[lane]) best.col(lane) = points.col(lane);
      }
      scores = scores.max(tried);
    };
    for (int radius = 2; radius <= kFarthest; ++radius) keep_better(radius * units);
    for (Index round = 0; round < kRefinements && scores.maxCoeff() > -kInfinity; ++round) {
      const double reach = std::pow(0.95, round) / std::sqrt(static_cast<double>(shocks_));
      keep_better(best + reach * key_[Use::kChoice][round].normals(shocks_));
    }
    for (Index lane = 0; lane < kLanes; ++lane) {
      candidates[lane] = {.score = scores[lane], .point = best.col(lane), .steps = steps};
    }
  }

  [[nodiscard]] Lanes scored(const Block& points, Index steps) const {
    try {
      return gains(steady(points, steps)).log() - points.colwise().squaredNorm().array() / 2;
    } catch (const std::invalid_argument&) {
      return Lanes::Constant(-kInfinity);  // the problem is not defined so far out
    }
  }

  const StateSpace& space_;
  Index end_;
  Team& team_;
  Index shocks_;
  double usual_;
  Key key_{0, Purpose::kPilot};
};

}  // namespace

ImportanceSampling::ImportanceSampling(const StateSpace& space, Team& team) {
  const Problem& problem = space.problem();
  if (problem.horizon() < 2 || problem.process().shocks() == 0) return;
  for (Index t = 0; t < problem.horizon(); ++t) {
    if (problem.process().jump_chance(t) > 0) return;
  }
  try {
    if (is_certain(problem)) return;
    if (problem.horizon() > kFirstStages && !DriftSearch(space, kFirstStages, team).is_rare()) return;
    const DriftSearch search(space, problem.horizon(), team);
    usual_ = search.usual();
    if (search.is_rare()) drifts_ = search.drifts();
    if (is_active()) search.check(*this);
  } catch (const std::invalid_argument&) {
    drifts_.clear();  // plain paths may never get there, and will report it if they do
  }
}

bool ImportanceSampling::is_abrupt(Index t) const {
  return std::ranges::any_of(drifts_,
                             [&](const Drift& each) { return t < each.steps && each.theta.norm() > 2; });
}

Block ImportanceSampling::shifted(Block shocks, Index t, Index slot) const {
  if (!is_active()) return shocks;
  require(drifts_[0].theta.size() == shocks.rows(), "drifts must be for the problem's own shocks");
  for (Index lane = 0; lane < kLanes; ++lane, ++slot) {
    if (slot % 4 == 0) continue;
    const Drift& drift = drifts_[(slot - slot / 4 - 1) % drifts()];
    if (t < drift.steps) shocks.col(lane) += drift.theta;
  }
  return shocks;
}

Block ImportanceSampling::log_ratios(const Block& shocks, Index t) const {
  Block terms = Block::Zero(drifts(), kLanes);
  for (Index k = 0; k < drifts(); ++k) {
    const auto& [theta, steps] = drifts_[k];
    if (t < steps) terms.row(k) = theta.transpose().lazyProduct(shocks).array() - theta.squaredNorm() / 2;
  }
  return terms;
}

Lanes ImportanceSampling::weights(const Block& log_ratios) {
  return 4 / (1 + 3 * log_ratios.array().min(700.0).exp().colwise().mean());
}

}  // namespace wtca
