// Runs CUDA kernels on the CPU: one ucontext fibre for each CUDA thread, blocks in sequence.
#pragma once
#include <ucontext.h>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <vector>
#define __global__
#define __device__ static inline
#define __shared__ static
struct dim3 { unsigned x = 1, y = 1, z = 1; };
static dim3 threadIdx, blockIdx, blockDim, gridDim;
struct Fibre { ucontext_t context; bool done; std::vector<char> stack = std::vector<char>(1 << 16); };
static ucontext_t scheduler;
static Fibre* current;
static std::function<void()> body;
static inline void __syncthreads() { swapcontext(&current->context, &scheduler); }

// Each thread runs alone from one barrier to the next, so a missing barrier shows in one order or the other.
// Returns 1 if some threads of a block ended while others waited at a barrier.
static int launch(unsigned grid, unsigned block, bool barriers, bool reverse, std::function<void()> kernel) {
  static std::vector<Fibre> fibres;
  if (fibres.size() < block) fibres.resize(block);
  body = kernel;
  gridDim.x = grid;
  blockDim.x = block;
  for (unsigned b = 0; b < grid; ++b) {
    blockIdx.x = reverse ? grid - 1 - b : b;
    for (unsigned t = 0; t < block && barriers; ++t) {
      Fibre& f = fibres[t];
      getcontext(&f.context);
      f.done = false;
      f.context.uc_link = &scheduler;
      f.context.uc_stack.ss_sp = f.stack.data();
      f.context.uc_stack.ss_size = f.stack.size();
      makecontext(&f.context, [] { body(); current->done = true; }, 0);
    }
    for (unsigned done = 0; done < block;) {
      for (unsigned t = 0; t < block; ++t) {
        threadIdx.x = reverse ? block - 1 - t : t;
        current = &fibres[threadIdx.x];
        if (barriers) swapcontext(&scheduler, &current->context); else body();
        done += !barriers || current->done;
      }
      if (done && done < block) return 1;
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
