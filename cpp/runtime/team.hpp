// All of the core's threading, and the way that a long call is watched and interrupted.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <map>
#include <thread>

#include "simd/kernels.hpp"

namespace wtca {

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(Clock::now() - start_).count();
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

class Team {
 public:
  // Called on the calling thread about 20 times a second, with the share of the work done. It returns whether
  // the deadline has passed, or throws to end the call.
  using Watcher = std::function<bool(double)>;

  // If the system will not start that many threads, the team has fewer.
  explicit Team(int threads, Watcher watcher = {});

  [[nodiscard]] int threads() const { return threads_; }

  // Runs task(0..count-1), each thread taking the next one when it is free. A task writes only its own
  // results, and callers add those up in order, so the number of threads never changes a bit.
  // If tasks throw, the first one's exception comes out.
  void for_each(Index count, const std::function<void(Index)>& task);

  // Long tasks call this often. It throws when the call is to end.
  void check();

  // Whether the deadline had passed when the watcher last looked. Work that can be cut short asks this.
  [[nodiscard]] bool is_late() const { return late_.load(std::memory_order_relaxed); }
  void set_late(bool late) { late_ = late; }

  void set_progress(double share) { progress_.store(share, std::memory_order_relaxed); }

  // The most threads that OpenMP allows a team: 1 in a build without it.
  static int thread_limit();

  // The processors that OpenMP would bind a team's threads to, or 0 if it does not bind them.
  static int bound_processors();

  // Seconds that this process has spent inside for_each, by number of tasks. All other time is serial.
  static std::map<Index, double> parallel_seconds();

 private:
  // Not by OpenMP, whose runtime may be gone when the process exits around a team at work.
  [[nodiscard]] bool on_calling_thread() const { return std::this_thread::get_id() == caller_; }

  int threads_;
  std::thread::id caller_ = std::this_thread::get_id();
  Watcher watcher_;
  Stopwatch since_watched_;
  std::atomic<double> progress_{0};
  std::atomic<bool> interrupted_{false};
  std::atomic<bool> late_{false};
};

}  // namespace wtca
