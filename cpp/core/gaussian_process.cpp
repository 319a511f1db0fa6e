#include "core/gaussian_process.hpp"

namespace wtca {
namespace {

class GaussianSuccessors final : public Successors {
 public:
  GaussianSuccessors(Index t, const Block& mean, const Program& noise, Index lognormal, Index width)
      : t_(t), lognormal_(lognormal), noise_(noise), means_(mean.transpose().cast<float>()) {
    rows_.resize(noise.rows(), width);
    for (Index i = 0; i < noise.outputs(); ++i) noise_rows_.push_back(&rows_(noise.row_of(i), 0));
  }

  FloatMatrix& shocks() override { return rows_; }

  void share(Index n) override { noise_.run(t_, rows_, n); }

  void write(Index lane, Index n, FloatMatrix& out) override {
    kernels().combine(&means_(lane, 0), noise_rows_.data(), means_.cols(), lognormal_, out.data(), out.cols(),
                      n);
  }

 private:
  Index t_;
  Index lognormal_;
  const Program& noise_;
  FloatMatrix means_;  // a row for each lane
  FloatMatrix rows_;
  std::vector<const float*> noise_rows_;
};

}  // namespace

GaussianProcess::GaussianProcess(Eigen::VectorXd initial, Program mean, Program noise, Index lognormal,
                                 double deviation)
    : Process(std::move(initial), noise.inputs()),
      mean_(std::move(mean)),
      noise_(std::move(noise)),
      lognormal_(lognormal),
      deviation_(deviation) {
  require(mean_.inputs() == dimension() && mean_.outputs() == dimension() &&
              noise_.outputs() == dimension() && lognormal >= 0 && lognormal <= dimension(),
          "a process's mean and noise must match its state");
}

Block GaussianProcess::step(Index t, const Block& w, const Block& z) const {
  Block next = mean_(t, w);
  const Block noise = noise_(t, z);
  next.topRows(lognormal_).array() *= noise.topRows(lognormal_).array();
  next.bottomRows(dimension() - lognormal_) += noise.bottomRows(dimension() - lognormal_);
  return next;
}

std::unique_ptr<Successors> GaussianProcess::successors(Index t, const Block& w, Index width) const {
  return std::make_unique<GaussianSuccessors>(t, mean_(t, w), noise_, lognormal_, width);
}

std::optional<ScalarLaw> GaussianProcess::scalar_law(Index t, const Block& w) const {
  if (dimension() != 1 || !(deviation_ > 0)) return std::nullopt;
  return ScalarLaw{.mean = mean_(t, w).row(0), .deviation = deviation_, .lognormal = lognormal_ == 1};
}

}  // namespace wtca
