#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>

#include "methods/hinge_learner.hpp"
#include "methods/placement.hpp"
#include "methods/regression.hpp"

namespace wtca {
namespace {

constexpr Index kPlacingPoints = 1024;  // points that are enough to place features by
constexpr Index kLearnedStates = 16;    // hinges are learned on at most this many states' values
constexpr float kSharedWeight = 0.3F;   // of what all states share, beside their differences
constexpr Index kPointsPerCoefficient = 24;
constexpr float kSharpness = 2;  // a new hinge's argument has this standard deviation; it is rounded over 1

template <class Values>
auto deviation_of(const Values& values) {
  return std::sqrt((values.array() - values.mean()).square().mean());
}

// Rising, a byte at a time. Other threads wait for this, and std::sort takes several times as long.
void sort(Eigen::RowVectorXf& values) {
  const auto digit = [](float value, int shift) {
    const auto bits = std::bit_cast<std::uint32_t>(value);
    return ((bits ^ ((0 - (bits >> 31)) | 0x80000000U)) >> shift) & 0xFFU;
  };
  Eigen::RowVectorXf sorted(values.size());
  for (int shift = 0; shift < 32; shift += 8) {
    std::array<Index, 256> places{};
    for (const float value : values) ++places[digit(value, shift)];
    std::exclusive_scan(places.begin(), places.end(), places.begin(), Index{0});
    for (const float value : values) sorted[places[digit(value, shift)]++] = value;
    values.swap(sorted);
  }
}

// Hinges that are each rounded from one knot to the next, so that together they span quadratic splines.
// The knots are quantiles, drawn out toward the tails.
FloatMatrix spline_hinges(Eigen::RowVectorXf s, Index count) {
  sort(s);
  const auto knot = [&](Index j) -> double {
    const double odds = static_cast<double>(count + 1) / (static_cast<double>(j) + 0.5) - 1;
    return s[std::lround(static_cast<double>(s.size() - 1) / (1 + odds * odds))];
  };
  FloatMatrix hinges(2, count);
  Index made = 0;
  double low = knot(0);
  for (Index j = 1; j <= count; ++j) {
    const double high = knot(j);
    if (high - knot(j - 1) <= 1e-4) continue;
    const double slope = (low >= 0 ? 1 : -1) / (high - low);  // each rises away from the middle
    hinges.col(made++) = Eigen::Vector2d(-(low >= 0 ? low : high) * slope, slope).cast<float>();
    low = high;
  }
  return hinges.leftCols(made);
}

Features learned(const Features& features, const Points& points, int passes, Team& team) {
  const auto& [summaries, targets, scale] = points;
  const Index coefficients = (1 + features.ridges().summaries) * features.ridge_count();
  const Index count = std::min(summaries.cols(),
                               std::max<Index>(2048, kPointsPerCoefficient * coefficients / kLanes * kLanes));
  FloatMatrix fitted(std::min(targets.rows(), kLearnedStates), count);
  const Index steps = std::max<Index>(fitted.rows() - 1, 1);
  for (Index i = 0; i < fitted.rows(); ++i) {
    const auto values = targets.row((i * (targets.rows() - 1) + steps / 2) / steps).head(count);
    fitted.row(i) = values.array() - static_cast<float>(values.cast<double>().mean());
  }
  // Choices, and so the gap, depend on the differences between states. What all share only adds noise.
  if (fitted.rows() > 2) {
    const Eigen::RowVectorXf shared = fitted.colwise().mean();
    for (Index i = 0; i + 1 < fitted.rows(); ++i) fitted.row(i) -= fitted.row(i + 1);
    fitted.bottomRows(1) = kSharedWeight * shared;
  }
  const float size = fitted.cwiseAbs().maxCoeff();
  if (size == 0 || coefficients == 0 || 2 * coefficients > count) return features;
  fitted /= size;
  return features.with_ridges(learn_hinges(features, {summaries.leftCols(count), fitted, scale},
                                           slope_penalties(features), passes, team));
}

}  // namespace

Features linear_features(const PointTable& summaries, Index ridged, Team& team) {
  require(summaries.cols() >= 1 && summaries.cols() % kLanes == 0, "training points come in whole blocks");
  Eigen::VectorXf centre(summaries.rows());
  Eigen::VectorXf scale = Eigen::VectorXf::Zero(summaries.rows());
  team.for_each(summaries.rows(), [&](Index i) {
    const auto values = summaries.row(i);
    if ((values * 0).sum() != 0) return;  // a summary that is not finite everywhere is left out
    const double high = values.maxCoeff();
    const double low = values.minCoeff();
    if (high - low <= 1e-6 * std::max(std::abs(high), std::abs(low)) + 1e-30) return;
    const Eigen::RowVectorXd some = values.head(std::min(kPlacingPoints, values.size())).cast<double>();
    const double mean = some.mean();
    // Regressions give less weight to points beyond 4 in these units. A payoff that is seldom above zero must
    // not put all its own points there.
    const double reach = std::max(high - mean, mean - low) / (i < ridged ? 40 : 4);
    centre[i] = static_cast<float>(mean);
    scale[i] = static_cast<float>(1 / std::max(deviation_of(some), reach));
  });
  std::vector<int> picks;
  for (int i = 0; i < scale.size(); ++i) {
    if (scale[i] > 0) picks.push_back(i);
  }
  return {Shape::kHinge, picks, centre(picks), scale(picks), 0, FloatMatrix(1, 0)};
}

HingePlacer::HingePlacer(Index ridged, Index count, int passes, Key key)
    : ridged_(ridged), passes_(passes), key_(key) {
  require(ridged >= 0 && count >= 0, "summaries and hinges cannot be fewer than none");
  carried_.setZero(1 + ridged, count);
}

Features HingePlacer::place(const Points& points, const Features* start, bool may_learn, Team& team) {
  const PointTable& summaries = points.summaries;
  const PointTable& targets = points.targets;
  require(targets.cols() == summaries.cols(), "every training point needs its targets");
  Features features = linear_features(summaries, ridged_, team);
  std::vector<int> rows{0};  // of carried_
  for (const int pick : features.picks()) {
    if (pick < ridged_) rows.push_back(1 + pick);
  }
  const Index k = std::ssize(rows) - 1;
  if (k == 0 || carried_.cols() == 0) return features;
  if (k == 1) {
    const auto s = (summaries.row(rows[1] - 1).array() - features.centre()[0]) * features.scale()[0];
    features = features.with_ridges(spline_hinges(s, carried_.cols()));
  } else {
    if (start != nullptr) adopt(*start, features);
    const FloatMatrix s =
        features.standardise(summaries.leftCols(std::min(kPlacingPoints, summaries.cols())));
    features = features.with_ridges(renewed(carried_(rows, Eigen::all), s.topRows(k)));
  }
  if (passes_ == 0 || targets.rows() == 0 || (k == 1 && targets.rows() > 2)) return features;
  if (may_learn) features = learned(features, points, passes_, team);
  if (k > 1) {
    carried_.setZero();
    carried_(rows, Eigen::all) = features.coefficients();
  }
  return features;
}

// The same functions of the summaries, in the units of `now`.
void HingePlacer::adopt(const Features& start, const Features& now) {
  if (start.ridges().shape != Shape::kHinge) return;
  const FloatMatrix given = start.coefficients().leftCols(std::min(start.ridge_count(), carried_.cols()));
  auto hinges = carried_.leftCols(given.cols());
  hinges.setZero();
  hinges.row(0) = given.row(0);
  for (Index i = 0; i + 1 < given.rows(); ++i) {
    const int pick = start.picks()[i];
    const Index place = std::ranges::find(now.picks(), pick) - now.picks().begin();
    if (pick >= ridged_ || place == std::ssize(now.picks())) continue;
    hinges.row(0) += given.row(1 + i) * (start.scale()[i] * (now.centre()[place] - start.centre()[i]));
    hinges.row(1 + pick) = given.row(1 + i) * (start.scale()[i] / now.scale()[place]);
  }
  hinges = (hinges.array().abs() < 1e6F).select(hinges, 0);
}

// The same hinges, with new ones in place of those that hardly any point sees bend.
FloatMatrix HingePlacer::renewed(FloatMatrix hinges, const FloatMatrix& s) {
  const Index k = s.rows();
  Eigen::ArrayXf z(s.cols());
  const auto project = [&](Index j, float offset) {
    z = offset;
    add_product<float>({1, k, s.cols(), &hinges(1, j), 0, hinges.cols(), s.data(), s.cols(), z.data(), 0});
  };
  for (Index j = 0; j < hinges.cols(); ++j) {
    auto hinge = hinges.col(j);
    project(j, hinge[0]);
    const float active = z.max(0.0F).min(1.0F).mean();
    if (std::min(active, 1 - active) < 0.002F || z.maxCoeff() - z.minCoeff() < 0.3F) {
      const Key key = key_[drawn_++];
      const Block normals = key[Use::kStep].normals(parts_of(k, kLanes));
      hinge.tail(k) = Eigen::VectorXd::Map(normals.data(), k).cast<float>();
      // Summaries come in order of importance, and learning is slow to undo a poor start.
      const float fading = -0.5F * static_cast<float>(j % 4);
      for (Index i = 1; i < k; ++i) hinge[1 + i] *= std::pow(static_cast<float>(1 + i), fading);
      if (j % 4 == 0) hinge.tail(k - 1).setZero();  // a quarter are hinges of the first summary alone
      project(j, 0);
      const float sharpness = kSharpness / (deviation_of(z) + 0.1F * hinge.tail(k).norm());
      hinge.tail(k) *= sharpness;
      hinge[0] = 0.5F - sharpness * z[static_cast<Index>(key.bits(0) % static_cast<std::uint64_t>(z.size()))];
    }
    // h(1 - z) differs from h(z) by a linear term. The one that is 0 at most points is better conditioned.
    if (hinge[0] > 0.5F) hinge = Eigen::VectorXf::Unit(1 + k, 0) - hinge;
  }
  return hinges;
}

}  // namespace wtca
