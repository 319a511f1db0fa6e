// The sums that a weighted regression of targets on features needs.
#pragma once

#include "core/features.hpp"
#include "core/team.hpp"

namespace wtca {

using Table = Eigen::Ref<const FloatMatrix>;

// Training points, one to a column. Their number is a multiple of kLanes.
struct Points {
  Table summaries;
  Table targets;

  static constexpr Index kChunk = 128;
  [[nodiscard]] Index chunks() const { return parts_of(summaries.cols(), kChunk); }
};

// A chunk of points as regression rows. Far points are scaled down: under heavy tails a handful of them
// would otherwise decide the fit.
struct Rows {
  Rows(const Features& features, const Points& points, Index chunk);

  FloatMatrix s;         // the standardised summaries, a point to a column
  Eigen::ArrayXf scale;  // the root of each point's weight
  FloatMatrix targets;   // a point to a row
};

struct Moments {
  Matrix gram;         // sum of weight * phi phi^T
  Matrix cross;        // sum of weight * phi y^T
  double squares = 0;  // sum of weight * y^2, over all targets
};

// Each chunk is summed in precision T, and the chunks in double precision. Only double gives `squares`.
template <class T>
Moments moments(const Features& features, const Points& points, Team& team);

}  // namespace wtca
