#include "bindings/bindings.hpp"
#include "core/expectation.hpp"

namespace wtca {
namespace {

// `report` is borrowed: the binding keeps it alive, so that no reference count changes without the GIL.
std::unique_ptr<Team> make_team(int threads, py::handle report) {
  return std::make_unique<Team>(threads, [report](double share) {
    const WithGil gil;
    PyObject* const result = unless_exiting([&] {
      return PyErr_CheckSignals() != 0 ? nullptr : PyObject_CallFunction(report.ptr(), "d", share);
    });
    if (result == nullptr) throw py::error_already_set();
    Py_DECREF(result);
  });
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature
void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const std::invalid_argument& error) {
    py::set_error(py::module_::import("wtca._solver.runtime.checks").attr("InputError"), error.what());
  }
}

void bind_running(py::module_& module) {
  module.def("isa", [] { return kernels().name; });
  module.def("use_isa", &use_kernels);
  module.def("runnable_isas", [] {
    std::vector<std::string> names;
    for (const Kernels* table : runnable_kernels()) names.emplace_back(table->name);
    return names;
  });
  module.def("source_digest", [] { return WTCA_SOURCE_DIGEST; });
  module.def("thread_limit", &Team::thread_limit);
  module.def("bound_processors", &Team::bound_processors);
  module.def("parallel_seconds", &Team::parallel_seconds);
  py::class_<Team>(module, "Team")
      .def(py::init(&make_team), py::keep_alive<1, 3>())
      .def_property_readonly("threads", &Team::threads);

  py::enum_<Purpose>(module, "Purpose")
      .value("EVALUATION", Purpose::kEvaluation)
      .value("VALIDATION", Purpose::kValidation)
      .value("TRAINING", Purpose::kTraining)
      .value("DESCENT", Purpose::kDescent)
      .value("PILOT", Purpose::kPilot)
      .value("SIMULATION", Purpose::kSimulation);
  py::class_<Key>(module, "Key")
      .def(py::init<std::uint64_t, Purpose>())
      .def("part", [](const Key& key, Index part) { return key[part]; });

  py::enum_<Sampling>(module, "Sampling")
      .value("PLAIN", Sampling::kPlain)
      .value("ANTITHETIC", Sampling::kAntithetic)
      .value("SOBOL", Sampling::kSobol);
  py::class_<Inner>(module, "Inner")
      .def(py::init<Index, Sampling, bool, bool>(), "draws"_a, "sampling"_a = Sampling::kSobol,
           "closed_form"_a = true, "control"_a = true);
}

}  // namespace
}  // namespace wtca

PYBIND11_MODULE(_core, module) {
  pybind11::register_local_exception_translator(&wtca::translate);
  wtca::bind_running(module);
  wtca::bind_problems(module);
  wtca::bind_evaluation(module);
  wtca::bind_stock(module);
  wtca::bind_regression(module);
  wtca::bind_descent(module);
}
