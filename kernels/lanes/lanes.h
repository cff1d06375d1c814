// What lets one source serve both processors. A Real holds one number of each of several cases that share a plan.
//
// On a CPU it is a vector of WIDTH lanes, and one thread works through the group. On a GPU it is a double: threadIdx.x
// is the lane, and the threads along y are a team that shares the elements of each case.
// Both are compiled without contraction, so mad() is the only fused operation and every width rounds alike.
#pragma once

// What a launch is given. Group g follows the plan at plans + groups[g], on the items[g * width + lane]; an item
// below zero is ~item, and only fills a lane. Item i reads row i / per_row of the table, and writes row i of out.
struct Batch {
  const int *groups, *items, *plans;
  const double *basis, *table;
  double *out, *work;
  long long group_count, per_row, columns, outputs, work_size;
};

#define BATCH_PARAMETERS                                                                                        \
  const int *groups, const int *items, const int *plans, const double *basis, const double *table, double *out, \
      double *work, long long group_count, long long per_row, long long columns, long long outputs,             \
      long long work_size
#define BATCH \
  Batch { groups, items, plans, basis, table, out, work, group_count, per_row, columns, outputs, work_size }

#ifdef __CUDACC__

#define INLINE __device__ __forceinline__
#define ROUTINE __device__ __noinline__
#define MOST_THREADS 256
// Left to itself, NVRTC unrolls every loop and takes minutes. square.h lifts this for its own loops, which are the hot
// ones.
#define ROLLED _Pragma("unroll 1")
#define for ROLLED for
typedef double Real;
typedef bool Mask;

INLINE Real spread(double a) { return a; }
INLINE Real mad(Real a, Real b, Real c) { return fma(a, b, c); }
INLINE Real root(Real a) { return sqrt(a); }
INLINE bool any(Mask m) { return m; }

// An array in the group's working memory. Neighbouring lanes are neighbours in it.
struct Array {
  double* at;
  INLINE Real& operator[](long long i) const { return at[i * blockDim.x]; }
  INLINE Array operator+(long long i) const { return {at + i * blockDim.x}; }
};

__shared__ double told[MOST_THREADS];  // what the threads of a block tell each other

struct Group {
  const double* row;
  double* results;
  long long part;
  // A loop over elements starts at `member`, which for a lane that is only filled lies past any end.
  int member, members;

  INLINE Group(const Batch& b, long long g) {
    const int item = b.items[g * blockDim.x + threadIdx.x];
    const long long own = item < 0 ? ~item : item;
    row = b.table + own / b.per_row * b.columns, part = own % b.per_row, results = b.out + own * b.outputs;
    member = item < 0 ? 1 << 29 : threadIdx.y, members = blockDim.y;
  }
  INLINE Real in(int column) const { return row[column]; }
  INLINE Real in_by_part(int first) const { return row[first + part]; }
  INLINE void out(long long column, Real value) const { results[column] = value; }
  INLINE void wait() const { __syncthreads(); }

  template <class Join>
  ROUTINE Real joined(Real own, Join join) const {
    told[threadIdx.y * blockDim.x + threadIdx.x] = own;
    __syncthreads();
    Real total = told[threadIdx.x];
    for (int k = 1; k < members; ++k) total = join(total, told[k * blockDim.x + threadIdx.x]);
    __syncthreads();
    return total;
  }
  // For a mask that the whole team agrees on.
  INLINE bool any_lane(Mask m) const {
    if (threadIdx.y == 0) told[threadIdx.x] = m && member == 0;
    __syncthreads();
    int found = 0;
    for (int k = 0; k < blockDim.x; ++k) found |= told[k] != 0;
    __syncthreads();
    return found;
  }
#else

#define INLINE inline __attribute__((always_inline))
#define ROUTINE __attribute__((noinline))
#if WIDTH == 1
typedef double Real;
#define LANE(value, lane) value
#else
typedef double Real __attribute__((vector_size(8 * WIDTH)));
#define LANE(value, lane) value[lane]
#endif
typedef decltype(Real{} < Real{}) Mask;

INLINE Real spread(double a) { return a - Real{}; }
#if WIDTH == 8
INLINE Real mad(Real a, Real b, Real c) { return _mm512_fmadd_pd(a, b, c); }
INLINE Real root(Real a) { return _mm512_maskz_sqrt_pd(255, a); }
INLINE bool any(Mask m) { return _mm512_test_epi64_mask((__m512i)m, (__m512i)m); }
#elif WIDTH == 4
INLINE Real mad(Real a, Real b, Real c) { return _mm256_fmadd_pd(a, b, c); }
INLINE Real root(Real a) { return _mm256_sqrt_pd(a); }
INLINE bool any(Mask m) { return _mm256_movemask_pd((Real)m); }
#elif WIDTH == 1
INLINE Real mad(Real a, Real b, Real c) { return __builtin_fma(a, b, c); }
INLINE Real root(Real a) { return __builtin_sqrt(a); }
INLINE bool any(Mask m) { return m; }
#else
#ifdef __aarch64__
INLINE Real mad(Real a, Real b, Real c) {
  return Real{__builtin_fma(a[0], b[0], c[0]), __builtin_fma(a[1], b[1], c[1])};
}
#else
INLINE Real mad(Real a, Real b, Real c) { return a * b + c; }
#endif
INLINE Real root(Real a) { return Real{__builtin_sqrt(a[0]), __builtin_sqrt(a[1])}; }
INLINE bool any(Mask m) { return m[0] | m[1]; }
#endif
#if WIDTH > 1
INLINE Real mad(double a, Real b, Real c) { return mad(spread(a), b, c); }
#endif

typedef Real* Array;

struct Group {
  const double* row[WIDTH];
  double* results[WIDTH];
  long long part[WIDTH];
  static constexpr int member = 0, members = 1;

  INLINE Group(const Batch& b, long long g) {
    for (int lane = 0; lane < WIDTH; ++lane) {
      const int item = b.items[g * WIDTH + lane];
      const long long own = item < 0 ? ~item : item;
      row[lane] = b.table + own / b.per_row * b.columns, part[lane] = own % b.per_row;
      results[lane] = item < 0 ? nullptr : b.out + own * b.outputs;
    }
  }
  INLINE Real in(int column) const {
    Real value = {};
    for (int lane = 0; lane < WIDTH; ++lane) LANE(value, lane) = row[lane][column];
    return value;
  }
  INLINE Real in_by_part(int first) const {
    Real value = {};
    for (int lane = 0; lane < WIDTH; ++lane) LANE(value, lane) = row[lane][first + part[lane]];
    return value;
  }
  ROUTINE void out(long long column, Real value) const {
    for (int lane = 0; lane < WIDTH; ++lane)
      if (results[lane]) results[lane][column] = LANE(value, lane);
  }
  INLINE void wait() const {}
  template <class Join>
  INLINE Real joined(Real own, Join) const {
    return own;
  }
  INLINE bool any_lane(Mask m) const { return any(m); }
#endif

  // Over the team. Each member gets the result.
  INLINE Real sum(Real own) const {
    return joined(own, [](Real a, Real b) { return a + b; });
  }
  INLINE Real most(Real own) const {
    return joined(own, [](Real a, Real b) { return a > b ? a : b; });
  }
  INLINE Real least(Real own) const { return -most(-own); }
};

#define SHARED(i, begin, end) for (int i = (begin) + group.member; i < (end); i += group.members)

INLINE Real larger(Real a, Real b) { return a > b ? a : b; }
INLINE Real smaller(Real a, Real b) { return a < b ? a : b; }
INLINE Real magnitude(Real a) { return larger(a, -a); }
INLINE Real not_a_number() { return root(spread(-1)); }

// sin(x)/x and cos(x) to round-off for |x| <= 1.6, as Taylor series: a library's would differ between processors.
INLINE Real taylor(Real x, int first) {
  Real sum = spread(1);
  for (int k = 10; k >= 0; --k) sum = mad(x * x * (-1.0 / ((2 * k + first) * (2 * k + first + 1))), sum, spread(1));
  return sum;
}
INLINE Real sinc(Real x) { return taylor(x, 2); }
INLINE Real cosine(Real x) { return taylor(x, 1); }

// A plan is a run of whole numbers, in which each array follows its length.
struct Reader {
  const int* at;
  INLINE int number() { return *at++; }
  INLINE const int* array() {
    const int* start = at + 1;
    at = start + *at;
    return start;
  }
};

// Hands out the working memory in order. The host computes the same total.
struct Arena {
  Array next;
  INLINE Array take(long long size) {
    const Array start = next;
    next = next + size;
    return start;
  }
};

// Runs solve(batch, group, plan, working memory) on every group.
template <class Solve>
INLINE void each_group(const Batch& b, Solve solve) {
#ifdef __CUDACC__
  const Array work = {b.work + (long long)blockIdx.x * b.work_size * blockDim.x + threadIdx.x};
  for (long long g = blockIdx.x; g < b.group_count; g += gridDim.x) {
    solve(b, Group(b, g), Reader{b.plans + b.groups[g]}, Arena{work});
    __syncthreads();
  }
#else
  for (long long g = 0; g < b.group_count; ++g)
    solve(b, Group(b, g), Reader{b.plans + b.groups[g]}, Arena{(Array)b.work});
#endif
}

// A kernel is a class template on the order of its elements, which 0 leaves to run time; the first number of a batch's
// plans is that order. NVRTC compiles one ORDER at a time.
#ifdef __CUDACC__
#define KERNEL(name, Solver)                                                          \
  extern "C" __global__ void __launch_bounds__(MOST_THREADS) name(BATCH_PARAMETERS) { \
    each_group(BATCH, [](const Batch& b, const Group& g, Reader plan, Arena work) {   \
      Solver<ORDER>(b, g, plan, work).run();                                          \
    });                                                                               \
  }
#else
#define KERNEL(name, Solver)                                                        \
  extern "C" __attribute__((visibility("default"))) void name(BATCH_PARAMETERS) {   \
    each_group(BATCH, [](const Batch& b, const Group& g, Reader plan, Arena work) { \
      if (b.plans[0] == 3)                                                          \
        Solver<3>(b, g, plan, work).run();                                          \
      else if (b.plans[0] == 4)                                                     \
        Solver<4>(b, g, plan, work).run();                                          \
      else if (b.plans[0] == 5)                                                     \
        Solver<5>(b, g, plan, work).run();                                          \
      else                                                                          \
        Solver<0>(b, g, plan, work).run();                                          \
    });                                                                             \
  }
#endif
constexpr int HIGHEST_ORDER = 10;
template <int P>
INLINE int order_within(int order) {
  return P ? P : order < 2 ? 2 : order > HIGHEST_ORDER ? HIGHEST_ORDER : order;
}
