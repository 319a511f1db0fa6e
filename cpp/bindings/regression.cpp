#include "fitting/regression.hpp"
#include "bindings/bindings.hpp"
#include "fitting/eigensystem.hpp"
#include "fitting/pathwise.hpp"
#include "fitting/placement.hpp"
#include "fitting/targets.hpp"

namespace wtca {

void bind_regression(py::module_& module) {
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

  module.def("linear_features", &linear_features, ReleaseGil());
  py::class_<HingePlacer>(module, "HingePlacer")
      .def(py::init<Index, Index, Key>())
      .def("place", &HingePlacer::place, "summaries"_a, "targets"_a, "passes"_a, "team"_a, "start"_a,
           "scale"_a = Eigen::ArrayXf(), ReleaseGil());

  py::class_<Moments>(module, "Moments").def(py::init<Matrix, Matrix>()).def_readonly("gram", &Moments::gram);
  module.def(
      "moments",
      [](const Features& features, const Table& summaries, const Table& targets, Team& team,
         const Eigen::ArrayXf& scale) { return moments(features, {summaries, targets, scale}, team); },
      "features"_a, "summaries"_a, "targets"_a, "team"_a, "scale"_a = Eigen::ArrayXf(), ReleaseGil());
  py::class_<Fit>(module, "Fit")
      .def_property_readonly("weights", [](const Fit& fit) { return fit.weights; })
      .def_readonly("size", &Fit::size)
      .def_readonly("error", &Fit::error);
  py::class_<NormalEquations>(module, "NormalEquations")
      .def(py::init<const Features&, const Moments&>())
      .def_property_readonly("matrix", &NormalEquations::matrix)
      .def_property_readonly("right", &NormalEquations::right)
      .def("fit", &NormalEquations::fit)
      .def("solve", &NormalEquations::solve, ReleaseGil());
  module.def("product", &product_of, ReleaseGil());
  module.def("solve_positive", &solve_positive, ReleaseGil());
  module.def("inverse_root", &inverse_root, ReleaseGil());
  module.def("eigensystem", &eigensystem, ReleaseGil());
  module.def("whiteners", &whiteners, ReleaseGil());

  py::class_<Recursion>(module, "Recursion")
      .def(py::init<std::shared_ptr<const Basis>, std::shared_ptr<const Knots>>());
  py::class_<PathwiseMoments>(module, "PathwiseMoments")
      .def_readonly("gram", &PathwiseMoments::gram)
      .def_readonly("cross", &PathwiseMoments::cross)
      .def_readonly("increments", &PathwiseMoments::increments);
  module.def("pathwise_moments", &pathwise_moments, ReleaseGil());
}

}  // namespace wtca
