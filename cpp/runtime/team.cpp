#include "runtime/team.hpp"

#include <exception>
#include <mutex>
#include <set>
#include <thread>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>
#endif

#include "runtime/block.hpp"
#include "runtime/thread_probe.hpp"

namespace wtca {
namespace {

struct Abandoned : std::exception {};

struct Ledger {
  std::mutex mutex;
  std::map<Index, double> seconds;
};

// Never destroyed: a thread may still be at work when the process exits.
Ledger& ledger() {
  static auto* const only = new Ledger;
  return *only;
}

// The size of the pool that OpenMP keeps for this thread's teams.
[[maybe_unused]] thread_local int pooled = 1;

}  // namespace

Team::Team(int threads, Watcher watcher) : threads_(threads), watcher_(std::move(watcher)) {
  require(threads >= 1, "threads must be at least 1");
#ifdef _OPENMP
  // A forked child would wait for ever on threads that it does not have, so they end before a fork.
  [[maybe_unused]] static const int registered = pthread_atfork(
      [] {
        omp_pause_resource_all(omp_pause_soft);
        pooled = 1;
      },
      nullptr, nullptr);
  // OpenMP ends the process if it cannot start a thread. Near a limit, half is left for the work itself.
  threads_ = std::min(threads, thread_limit());
  if (const int more = threads_ - pooled; more > 0) {
    const int started = startable_threads(more);
    if (started < more) threads_ = pooled + started / 2;
  }
#else
  threads_ = 1;
#endif
}

int Team::thread_limit() {
#ifdef _OPENMP
  return omp_get_thread_limit();
#else
  return 1;
#endif
}

int Team::bound_processors() {
  std::set<int> processors;
#ifdef _OPENMP
  const int policy = omp_get_proc_bind();
  constexpr int kPrimary = 2;  // all threads share the first one's place
  const int places = policy == omp_proc_bind_false ? 0 : omp_get_num_places();
  for (int place = 0; place < (policy == kPrimary ? std::min(places, 1) : places); ++place) {
    std::vector<int> ids(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, ids.data());
    processors.insert(ids.begin(), ids.end());
  }
#endif
  return static_cast<int>(processors.size());
}

void Team::check() {
  if (interrupted_.load(std::memory_order_relaxed)) throw Abandoned();
  if (!watcher_ || !on_calling_thread() || since_watched_.seconds() < 0.05) return;
  try {
    late_ = watcher_(progress_);
  } catch (...) {
    interrupted_ = true;
    throw;
  }
  since_watched_ = {};
}

void Team::for_each(Index count, const std::function<void(Index)>& task) {
  const Stopwatch watch;
  caller_ = std::this_thread::get_id();
  std::atomic<Index> next{0};
  std::atomic<int> busy{0};
  std::mutex failure_mutex;
  std::exception_ptr failure;
  Index failed_task = count + 1;

  const auto guarded = [&](Index i, const auto& work) {
    try {
      work();
    } catch (const Abandoned&) {  // NOLINT(bugprone-empty-catch): another thread holds the cause
    } catch (...) {
      next = count;
      const std::scoped_lock lock(failure_mutex);
      if (i < failed_task) std::tie(failed_task, failure) = std::pair(i, std::current_exception());
    }
  };

#ifdef _OPENMP
  if (count > 1 && threads_ > 1) pooled = threads_;
#pragma omp parallel num_threads(threads_) if (count > 1)
#endif
  {
    ++busy;
    for (Index i = next++; i < count; i = next++) {
      guarded(i, [&] {
        check();
        task(i);
      });
    }
    --busy;
    // The calling thread keeps watching while others finish long tasks.
    for (const Stopwatch idle; on_calling_thread() && busy > 0;) {
      guarded(count, [&] { check(); });
      if (idle.seconds() < 0.005) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::microseconds(200));
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
  const std::scoped_lock lock(ledger().mutex);
  ledger().seconds[std::min<Index>(count, 1024)] += watch.seconds();
}

std::map<Index, double> Team::parallel_seconds() {
  const std::scoped_lock lock(ledger().mutex);
  return ledger().seconds;
}

}  // namespace wtca
