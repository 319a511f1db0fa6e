#include "methods/preconditioning.hpp"

#include "methods/regression.hpp"

namespace wtca {
namespace {

constexpr double kWhiteningRidge = 1e-4;
constexpr Index kNormBlocks = 16;

// A hinge that the sample hardly reached would be scaled up without limit, and its weight with it. So its
// mean square is taken to be at least about that of a hinge which one point in a thousand reaches.
constexpr double kLeastHingeSquare = 1e-4;

}  // namespace

std::vector<Matrix> preconditioners(const Basis& basis, std::vector<Matrix> grams, Preconditioner kind,
                                    Team& team) {
  require(std::ssize(grams) == basis.problem().horizon(), "every stage needs its Gram matrix");
  for (Index t = 0; t < std::ssize(grams); ++t) {
    const Features& features = basis.features(t);
    Matrix& gram = grams[t];
    require(gram.rows() == features.size() && gram.cols() == features.size(),
            "a Gram matrix must fit its features");
    if (kind == Preconditioner::kScaling) {
      const double trace = gram.trace();
      gram = Matrix::Identity(gram.rows(), gram.cols()) / std::sqrt(trace > 0 ? trace : 1);
    } else if (features.ridges().shape == Shape::kHinge) {
      auto squares = gram.diagonal().tail(features.ridge_count());
      squares = squares.cwiseMax(kLeastHingeSquare);
    }
  }
  return kind == Preconditioner::kScaling ? grams : whiteners(grams, kWhiteningRidge, team);
}

std::vector<Matrix> within_unit_ball(const Basis& basis, std::vector<Matrix> transforms, Key key,
                                     Team& team) {
  const Problem& problem = basis.problem();
  Matrix norms(kNormBlocks, problem.horizon());
  team.for_each(kNormBlocks, [&](Index b) {
    Paths paths = problem.start(kLanes);
    for (Index t = 0; t < problem.horizon(); ++t) {
      if (t > 0) paths = problem.next(paths, key[b]);
      const Matrix& transform = transforms.at(t);
      require(transform.cols() == basis.features(t).size(), "a transform must fit its features");
      norms(b, t) = multiply(transform, basis(paths), transform.rows()).colwise().norm().maxCoeff();
    }
  });
  for (Index t = 0; t < problem.horizon(); ++t) {
    if (const double norm = norms.col(t).maxCoeff(); norm > 0) transforms[t] /= norm;
  }
  return transforms;
}

}  // namespace wtca
