// The sums that a weighted regression of targets on features needs.
#pragma once

#include "runtime/team.hpp"
#include "values/features.hpp"

namespace wtca {

using PointTable = Eigen::Ref<const FloatMatrix>;

// Training points, one to a column. Their number is a multiple of kLanes.
struct Points {
  PointTable summaries;
  PointTable targets;
  Eigen::ArrayXf scale{};  // the root of each one's weight; none if all are alike

  // Refuses points that do not fit the features.
  void check(const Features& features) const;

  static constexpr Index kChunk = 128;
  [[nodiscard]] Index chunks() const { return parts_of(summaries.cols(), kChunk); }
};

// A chunk of points as regression rows. Far points are scaled down: under heavy tails a handful of them
// would otherwise decide the fit.
struct Rows {
  Rows() = default;
  Rows(const Features& features, const Points& points, Index chunk);

  FloatMatrix s;         // the standardised summaries, a point to a column
  Eigen::ArrayXf scale;  // the root of each point's weight
  FloatMatrix targets;   // a point to a column
};

struct Moments {
  Matrix gram;         // sum of weight * phi phi^T
  Matrix cross;        // sum of weight * phi y^T
  double squares = 0;  // sum of weight * y^2, over all targets
};

// In double precision.
Moments moments(const Features& features, const Points& points, Team& team);

// Without `squares`. A few chunks at a time are summed in single precision, and those sums in double.
Moments rough_moments(const Features& features, const std::vector<Rows>& chunks, Team& team);

}  // namespace wtca
