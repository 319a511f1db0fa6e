#include "bindings/bindings.hpp"
#include "control/problem.hpp"
#include "runtime/linear_algebra.hpp"
#include "runtime/team.hpp"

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
    const bool late = result == Py_True;
    Py_DECREF(result);
    return late;
  });
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature
void translate(std::exception_ptr thrown) {
  const auto raise = [](const char* kind, const std::exception& error) {
    py::set_error(py::module_::import("wtca._solver.runtime.checks").attr(kind), error.what());
  };
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const NoAction& error) {
    raise("NoActionError", error);
  } catch (const std::invalid_argument& error) {
    raise("InputError", error);
  }
}

void bind_runtime(py::module_& module) {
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
      .def("set_late", &Team::set_late)
      .def("set_progress", &Team::set_progress)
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

  module.def("product", &product_of, ReleaseGil());
  module.def("solve_positive", &solve_positive, ReleaseGil());
  module.def("inverse_root", &inverse_root, ReleaseGil());
  module.def("eigensystem", &eigensystem, ReleaseGil());
}

}  // namespace
}  // namespace wtca

PYBIND11_MODULE(_core, module) {
  pybind11::register_local_exception_translator(&wtca::translate);
  wtca::bind_runtime(module);
  wtca::bind_exogenous(module);
  wtca::bind_control(module);
  wtca::bind_values(module);
  wtca::bind_run(module);
  wtca::bind_methods(module);
}
