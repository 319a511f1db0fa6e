// Giving up the GIL and taking it back, safely while the interpreter shuts down.
//
// Until Python 3.14, a daemon thread that asks for the GIL at that time is ended by pthread_exit. That
// unwinds its stack, and aborts the process at the first destructor or OpenMP region. Such a thread sleeps
// here until the process ends, as it does in later versions.
#pragma once

#include <pybind11/pybind11.h>
#include <unistd.h>

namespace wtca {

// `call` uses Python's C interface alone, so that nothing but the thread's end can unwind it.
template <class Call>
[[gnu::noinline]] auto unless_exiting(const Call& call) {
  struct Sleeper {
    bool returned = false;
    ~Sleeper() {
      while (!returned) pause();
    }
  } sleeper;
  const auto result = call();
  sleeper.returned = true;
  return result;
}

class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {
    unless_exiting([this] {
      PyEval_RestoreThread(state_);
      return true;
    });
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

class WithGil {
 public:
  WithGil() = default;
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_ = unless_exiting([] { return PyGILState_Ensure(); });
};

}  // namespace wtca
