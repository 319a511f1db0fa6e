#include "bindings/bindings.hpp"
#include "fitting/hinge_learner.hpp"
#include "fitting/pathwise.hpp"
#include "fitting/targets.hpp"

namespace wtca {

void bind_regression(py::module_& module) {
  using Table = const Eigen::Ref<const FloatMatrix>&;
  py::class_<Cloud>(module, "Cloud")
      .def(py::init<const Problem&>())
      .def("next", &Cloud::next, ReleaseGil())
      .def("jitter", &Cloud::jitter, ReleaseGil())
      .def_property_readonly("stage", &Cloud::stage)
      .def_property_readonly("size", &Cloud::size)
      .def_property_readonly("survival", &Cloud::survival);
  module.def("summaries_at", &summaries_at, ReleaseGil());
  module.def("bellman_targets", &bellman_targets, ReleaseGil());
  module.def("successor_values", &successor_values, ReleaseGil());
  module.def("regressed_targets", &regressed_targets, ReleaseGil());
  module.def(
      "moments",
      [](const Features& features, Table summaries, Table targets, Team& team) {
        Moments sums = moments<double>(features, {summaries, targets}, team);
        return std::pair(std::move(sums.gram), std::move(sums.cross));
      },
      ReleaseGil());
  module.def(
      "learn_hinges",
      [](const Features& features, Table summaries, Table targets, const Eigen::VectorXd& penalties,
         int passes,
         Team& team) { return learn_hinges(features, {summaries, targets}, penalties, passes, team); },
      ReleaseGil());
  py::class_<PathwiseMoments>(module, "PathwiseMoments")
      .def_readonly("gram", &PathwiseMoments::gram)
      .def_readonly("cross", &PathwiseMoments::cross)
      .def_readonly("increments", &PathwiseMoments::increments);
  module.def("pathwise_moments", &pathwise_moments, ReleaseGil());
}

}  // namespace wtca
