#include "exogenous/gaussian_process.hpp"

namespace wtca {
namespace {

class GaussianSuccessors final : public Successors {
 public:
  GaussianSuccessors(Index t, const Block& mean, const Program& noise, Index lognormal, Index width)
      : t_(t),
        lognormal_(lognormal),
        noise_(noise),
        means_(mean.cast<float>()),
        rows_(noise.workspace(t, width)),
        noise_rows_(noise.outputs()) {
    for (Index i = 0; i < noise.outputs(); ++i) noise_rows_[i] = &rows_(noise.row_of(i), 0);
  }

  FloatMatrix& shocks() override { return rows_; }

  void share(Index n) override { noise_.run(t_, rows_, n); }

  void write(const Index* lanes, const Run& run, float* out) override {
    kernels().combine({means_.data(), kLanes, lanes, noise_rows_.data(), means_.rows(), lognormal_}, run,
                      out);
  }

  void write_each(FloatMatrix& out) override {
    using Row = Eigen::Array<float, 1, kLanes>;
    for (Index i = 0; i < means_.rows(); ++i) {
      const auto mean = Row::Map(&means_(i, 0));
      const auto noise = Row::Map(noise_rows_[i]);
      Row::Map(&out(i, 0)) = i < lognormal_ ? Row(mean * noise) : Row(mean + noise);
    }
  }

 private:
  Index t_;
  Index lognormal_;
  const Program& noise_;
  FloatMatrix means_;
  FloatMatrix rows_;
  std::vector<const float*> noise_rows_;
};

}  // namespace

GaussianProcess::GaussianProcess(Eigen::VectorXd initial, Program mean, Program noise, Index lognormal,
                                 Eigen::VectorXd deviations)
    : Process(std::move(initial), noise.inputs()),
      mean_(std::move(mean)),
      noise_(std::move(noise)),
      lognormal_(lognormal),
      deviations_(std::move(deviations)) {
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
  if (dimension() != 1 || t >= deviations_.size() || !(deviations_[t] > 0)) return std::nullopt;
  return ScalarLaw{.mean = mean_(t, w).row(0), .deviation = deviations_[t], .lognormal = lognormal_ == 1};
}

}  // namespace wtca
