#include "bindings/bindings.hpp"
#include "run/questions.hpp"
#include "values/replanning.hpp"

namespace wtca {
namespace {

void bind_basis(py::module_& module) {
  py::enum_<Shape>(module, "Shape")
      .value("HINGE", Shape::kHinge)
      .value("COSINE", Shape::kCosine)
      .value("SPLINE", Shape::kSpline);
  const auto knots_of = [](const Splines& splines) {
    std::vector<Eigen::VectorXd> knots;
    for (const SplineAxis& axis : splines.axes()) knots.push_back(axis.knots());
    return knots;
  };
  py::class_<Splines, std::shared_ptr<Splines>>(module, "Splines")
      .def(py::init<const std::vector<Eigen::VectorXd>&>())
      .def_property_readonly("knots", knots_of)
      .def("__reduce__", [=](const Splines& splines) {
        return py::make_tuple(py::type::of<Splines>(), py::make_tuple(knots_of(splines)));
      });
  const auto splines_of = [](const Features& f) { return std::const_pointer_cast<Splines>(f.splines()); };
  py::class_<Features>(module, "Features")
      .def(py::init<Shape, std::vector<int>, Eigen::VectorXf, Eigen::VectorXf, Index, const FloatMatrix&,
                    std::shared_ptr<const Splines>>(),
           "shape"_a, "picks"_a, "centre"_a, "scale"_a, "first_linear"_a, "ridges"_a,
           "splines"_a = py::none())
      .def_property_readonly("splines", splines_of)
      .def_property_readonly("size", &Features::size)
      .def_property_readonly("shape", [](const Features& features) { return features.ridges().shape; })
      .def_property_readonly("picks", &Features::picks)
      .def_property_readonly("centre", &Features::centre)
      .def_property_readonly("scale", &Features::scale)
      .def_property_readonly("first_linear", &Features::first_linear)
      .def_property_readonly("ridges", &Features::coefficients)
      .def("__reduce__", [=](const Features& f) {
        return py::make_tuple(py::type::of<Features>(),
                              py::make_tuple(f.ridges().shape, f.picks(), f.centre(), f.scale(),
                                             f.first_linear(), f.coefficients(), splines_of(f)));
      });
  py::class_<SummaryLaw>(module, "SummaryLaw")
      .def(py::init<Program, std::vector<Matrix>, std::vector<bool>>());
  py::class_<Basis, std::shared_ptr<Basis>>(module, "Basis")
      .def(py::init<std::shared_ptr<const Problem>, Program, std::optional<SummaryLaw>>(), "problem"_a,
           "summaries"_a, "law"_a = py::none())
      .def("set_features", &Basis::set_features)
      .def("features", &Basis::features, py::return_value_policy::copy)
      .def("most_features", &Basis::most_features)
      .def("most_ridges", &Basis::most_ridges)
      .def("__call__", &features_at, ReleaseGil())
      .def("expected", &expected_features, ReleaseGil());
  py::enum_<Sampling>(module, "Sampling")
      .value("PLAIN", Sampling::kPlain)
      .value("ANTITHETIC", Sampling::kAntithetic)
      .value("SOBOL", Sampling::kSobol);
  py::class_<Inner>(module, "Inner")
      .def(py::init<Index, Sampling, bool, bool, bool>(), "draws"_a, "sampling"_a = Sampling::kSobol,
           "closed_form"_a = true, "control"_a = true, "repeatable"_a = false);
}

}  // namespace

void bind_values(py::module_& module) {
  bind_basis(module);
  py::class_<ValueFunction>(module, "ValueFunction")
      .def(py::init<std::shared_ptr<const StateSpace>, std::shared_ptr<const Basis>, Weights>())
      .def_property_readonly("basis", &ValueFunction::basis)
      .def_property_readonly("weights", &ValueFunction::weights)
      .def("weights_at", [](const ValueFunction& values, Index t) { return values.weights().at(t); })
      .def("with_weights", &ValueFunction::with_weights)
      .def("zeroed", &ValueFunction::zeroed)
      .def("moved_to", &ValueFunction::moved_to)
      .def("needs_draws", &ValueFunction::needs_draws);

  py::class_<PolicyDraws>(module, "PolicyDraws").def(py::init<Inner, Key>());
  py::class_<Answers>(module, "Answers")
      .def_readonly("moves", &Answers::moves)
      .def_readonly("rows", &Answers::rows)
      .def_readonly("amounts", &Answers::amounts)
      .def_readonly("values", &Answers::values)
      .def_readonly("marginal_values", &Answers::marginal_values);
  const py::class_<Policy, std::shared_ptr<Policy>> policy(module, "Policy");
  py::class_<GreedyPolicy, std::shared_ptr<GreedyPolicy>>(module, "GreedyPolicy", policy)
      .def(py::init<ValueFunction>())
      .def("decide", &decide_at, ReleaseGil())
      .def("action_values", &action_values, ReleaseGil());
  py::class_<ReplanningPolicy::Intrinsic>(module, "Intrinsic")
      .def_readonly("value", &ReplanningPolicy::Intrinsic::value)
      .def_readonly("continuation", &ReplanningPolicy::Intrinsic::continuation);
  py::class_<ReplanningPolicy, std::shared_ptr<ReplanningPolicy>>(module, "ReplanningPolicy", policy)
      .def(py::init<std::shared_ptr<const StateSpace>, std::shared_ptr<const Problem>, Program>())
      .def("along", &ReplanningPolicy::along, ReleaseGil())
      .def("planned_once", &ReplanningPolicy::planned_once, ReleaseGil())
      .def("intrinsic", &ReplanningPolicy::intrinsic, ReleaseGil());
}

}  // namespace wtca
