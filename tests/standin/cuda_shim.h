// Runs CUDA kernels on the CPU: one ucontext fibre for each CUDA thread, blocks in sequence.
#pragma once
#undef _FORTIFY_SOURCE  // it forbids a jump to another stack
#include <setjmp.h>
#include <ucontext.h>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <functional>
#include <vector>
#define __global__
#define __device__ static inline
#define __shared__ static
struct dim3 { unsigned x = 1, y = 1, z = 1; };
static dim3 threadIdx, blockIdx, blockDim, gridDim;
struct Fibre {
  ucontext_t context;
  jmp_buf place;
  bool started = false, done = false;
  std::vector<char> stack = std::vector<char>(1 << 16);
};
static Fibre scheduler, *current;
static std::function<void()> body;

// swapcontext makes a system call, which costs more than the kernels do. Only AddressSanitizer needs it.
static void pass(Fibre& from, Fibre& to) {
#ifdef __SANITIZE_ADDRESS__
  swapcontext(&from.context, &to.context);
#else
  from.started = true;
  if (_setjmp(from.place)) return;
  if (to.started) _longjmp(to.place, 1);
  setcontext(&to.context);
#endif
}
static inline void __syncthreads() { pass(*current, scheduler); }

// A fibre serves its thread number in every block of every launch.
static void prepare(Fibre& f) {
  getcontext(&f.context);
  f.context.uc_link = nullptr;
  f.context.uc_stack.ss_sp = f.stack.data();
  f.context.uc_stack.ss_size = f.stack.size();
  makecontext(&f.context, [] {
    for (;;) {
      current->done = false;
      body();
      current->done = true;
      pass(*current, scheduler);
    }
  }, 0);
}

// Each thread runs alone from one barrier to the next, so a missing barrier shows in one order or the other.
// Returns 1 if some threads of a block ended while others waited at a barrier.
static int launch(unsigned grid, unsigned block, bool barriers, bool reverse, std::function<void()> kernel) {
  static std::deque<Fibre> fibres;
  while (fibres.size() < block) prepare(fibres.emplace_back());
  body = kernel;
  gridDim.x = grid;
  blockDim.x = block;
  for (unsigned b = 0; b < grid; ++b) {
    blockIdx.x = reverse ? grid - 1 - b : b;
    for (unsigned done = 0; done < block;) {
      for (unsigned t = 0; t < block; ++t) {
        threadIdx.x = reverse ? block - 1 - t : t;
        current = &fibres[threadIdx.x];
        if (barriers) pass(scheduler, *current); else body();
        done += !barriers || current->done;
      }
      if (done && done < block) {
        fibres.clear();
        return 1;
      }
    }
  }
  return 0;
}

// An array in a buffer of exactly its size, so that AddressSanitizer sees any access beyond it.
struct Buffer {
  void *origin, *data;
  size_t size;
  Buffer(void* p, size_t n) : origin(p), data(memcpy(malloc(n ? n : 1), p, n)), size(n) {}
  ~Buffer() { memcpy(origin, data, size); free(data); }
};
