// The CUDA runtime and driver calls that CuPy makes, on host memory. Everything is synchronous.
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <map>
#include <mutex>
#include <string>
#include <vector>
#include "device.h"
static std::recursive_mutex lock;
#define LOCK std::lock_guard<std::recursive_mutex> held(lock)
static std::map<u64, u64> live;
static std::map<std::string, u64> by_name;
static u64 next_free = ARENA, used, total;
static int owner, sticky, visible;
static const Kernel* running;
static const u64 STACK = 1 << 15;
static char* stacks;
static double now() { timespec t; clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t); return t.tv_sec + 1e-9 * t.tv_nsec; }
extern "C" {
State emu_state;
// seconds inside the emulation, launches, uploads, downloads, device copies and memsets, syncs, mallocs, bytes up, bytes down, peak, barrier steps
double emu_counts[16];
// 1 records what is downloaded; 2 does no device work and plays that back: an infinitely fast device
int emu_replay, emu_reverse;
int (*emu_load)(void**, const char*);
}
struct Timed { double start = now(); ~Timed() { emu_counts[0] += now() - start; } };
static const char* env(const char* name, const char* otherwise) { const char* v = getenv(name); return v ? v : otherwise; }

static int ready() {
  if (owner && owner != getpid()) { fprintf(stderr, "cudaemu: CUDA used after fork\n"); return 3; }
  if (!owner) {
    owner = getpid();
    int gpus = atoi(env("EMU_GPUS", "1"));
    const char* list = getenv("CUDA_VISIBLE_DEVICES");
    visible = list ? 0 : gpus;
    for (const char* p = list; p && *p; p = strchr(p, ',') ? strchr(p, ',') + 1 : nullptr) {
      if (strncmp(p, "GPU-", 4) && strncmp(p, "MIG-", 4) && !(*p >= '0' && *p <= '9' && atoi(p) < gpus)) break;
      ++visible;
    }
    total = atof(env("EMU_MEMORY_MB", "40960")) * (1 << 20);
    emu_reverse = atoi(env("EMU_REVERSE", "0"));
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    if (mmap((void*)ARENA, ARENA_SIZE, 3, flags | MAP_FIXED_NOREPLACE, -1, 0) == MAP_FAILED ||
        mmap((void*)SHADOW, ARENA_SIZE / 8, 3, flags | MAP_FIXED_NOREPLACE, -1, 0) == MAP_FAILED) abort();
    stacks = (char*)mmap(0, 1024 * (STACK + 192), 3, flags, -1, 0);
  }
  return sticky ? sticky : visible ? 0 : 100;
}
#define READY if (int e = ready()) return e
static char* fault(const char* what, u64 a) {
  alignas(16) static char nowhere[64];
  if (!sticky) fprintf(stderr, "cudaemu: %s at %llx in %s\n", what, a, running ? running->name : "a call");
  sticky = 700;
  return nowhere;
}
static char* outside(u64 a, int n) {
  Dl_info info;
  u64 here = (u64)&info;
  if (a & (n - 1)) return fault("misaligned address", a);
  if (a - ARENA >= ARENA_SIZE && (a - (u64)stacks < 1024 * (STACK + 192) || a - here < 1 << 16 || a - (u64)E->shared < E->shared_size || dladdr((void*)a, &info))) return (char*)a;
  return fault("illegal address", a);
}

// Fibres: each thread runs alone from one barrier to the next.
extern "C" void emu_switch(void** from, void* to);
asm(".text\n.hidden emu_switch\n.globl emu_switch\nemu_switch: push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15;"
    "mov %rsp,(%rdi); mov %rsi,%rsp; pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; pop %rax; jmp *%rax");
static void *scheduler, *fibre[1024], **arguments;
static u8 waiting[1024];  // 0 runs, 1 at a block barrier, 2 at a warp barrier, 3 ended
static u32 lanes[1024], ids[1024][3];
static void wait(int kind) { waiting[E->linear] = kind; emu_switch(&fibre[E->linear], scheduler); }
static void entry() { running->run(arguments); wait(3); }
static u32 shuffle(int mode, u32 value, u32 b, u32 c, bool* ok) {
  const int me = E->linear, lane = me & 31, segment = c >> 8 & 31, top = (lane & segment) | (c & 31 & ~segment);
  lanes[me] = value; wait(2); b &= 31;
  const int j = mode == 0 ? lane - b : mode == 1 ? lane + b : mode == 2 ? lane ^ b : (lane & segment) | (b & ~segment);
  *ok = mode ? j <= top : j >= top;
  value = lanes[me - lane + (*ok ? j : lane)];
  wait(2);
  return value;
}
INLINE void become(u32 t) { E->linear = t; memcpy(E->tid, ids[t], 12); }
static void run_block(u32 n) {
  if (!running->barriers) { for (u32 k = 0; k < n; ++k) { become(emu_reverse ? n - 1 - k : k); running->run(arguments); } return; }
  memset(E->shared, 255, E->shared_size);
  for (u32 t = 0; t < n; ++t) {
    void** top = (void**)(stacks + (t + 1) * (STACK + 192)) - 2;
    *top = (void*)entry; fibre[t] = top - 6; waiting[t] = 0;
  }
  for (;;) {
    int seen = 0;
    for (u32 k = 0; k < n; ++k) {
      const u32 t = emu_reverse ? n - 1 - k : k;
      if (!waiting[t]) { become(t); emu_switch(&scheduler, fibre[t]); }
      seen |= 1 << waiting[t];
    }
    if (seen == 8) return;
    for (u32 t = 0; t < n; ++t) if (waiting[t] == (seen & 4 ? 2 : 1)) waiting[t] = 0;
  }
}

extern "C" {
int emu_ok() { return 0; }
int emu_handle(void** h) { READY; *h = malloc(8); return 0; }
// Makes n bytes a live array full of NaN, and the rest of its chunk out of bounds.
void emu_fresh(u64 p, u64 n, u64 chunk) {
  Timed timed;
  memset((void*)p, 255, n);
  u8* s = (u8*)SHADOW + (p - ARENA) / 8;
  memset(s, 8, n / 8); memset(s + n / 8, 0, (chunk + 7) / 8 - n / 8);
  if (n % 8) s[n / 8] = n % 8;
}
int emu_valid(u64 p, u64 n) {
  auto ok = [](u64 a) { a -= ARENA; return a < ARENA_SIZE && (a & 7) < ((u8*)SHADOW)[a >> 3]; };
  return !n || (ok(p) && ok(p + n - 1));
}
const char* emu_names() { static std::string s; s = ""; for (auto& [k, n] : by_name) s += k + " " + std::to_string(n) + "\n"; by_name.clear(); return s.c_str(); }
int cuLaunchKernel(Kernel* k, u32 gx, u32 gy, u32 gz, u32 bx, u32 by, u32 bz, u32 dynamic, void*, void** a, void**) {
  if (emu_replay == 2) return ++emu_counts[1], 0;
  LOCK; READY; Timed timed;
  alignas(16) static char shared[49152];
  const u64 n = (u64)bx * by * bz;
  const u32 at = dynamic ? (k->shared + 15) / 16 * 16 : k->shared;
  if (!gx || !gy || !gz || !n || gx >> 31 || gy > 65535 || gz > 65535 || bz > 64 || n > (u64)k->most_threads ||
      at + dynamic > sizeof shared || k->parameter_bytes > 4096) return 1;
  emu_state = {{}, {bx, by, bz}, {}, {gx, gy, gz}, 0, at, at + dynamic, shared, wait, fault, outside, shuffle};
  for (u32 t = 0; t < n; ++t) ids[t][0] = t % bx, ids[t][1] = t / bx % by, ids[t][2] = t / bx / by;
  running = k; arguments = a; ++emu_counts[1]; ++by_name[k->name];
  for (u32 z = 0; z < gz; ++z) for (u32 y = 0; y < gy; ++y) for (u32 x = 0; x < gx && !sticky; ++x) {
    E->ctaid[0] = emu_reverse ? gx - 1 - x : x; E->ctaid[1] = y; E->ctaid[2] = z;
    run_block(n);
  }
  static const double fault_at = atof(env("EMU_FAULT_AT", "0"));
  if (emu_counts[1] == fault_at) fault("injected fault", 0);
  running = nullptr;
  return 0;
}
int cuModuleLoadData(void** m, const char* image) { READY; return emu_load(m, image); }
int cuModuleGetFunction(void** f, void* m, const char* name) { return (*f = dlsym(m, (std::string("k_") + name).c_str())) ? 0 : 500; }
int cuFuncGetAttribute(int* v, int what, Kernel* k) { *v = what == 0 ? k->most_threads : what == 1 ? k->shared : what == 8 ? 49152 - k->shared : 0; return 0; }
int cuCtxGetCurrent(void** c) { *c = owner ? &owner : nullptr; return 0; }
int cuCtxGetDevice(int* d) { *d = 0; return 0; }
int cuInit(int) { return ready(); }
const char* cudaGetErrorName(int e) {
  switch (e) { case 1: return "cudaErrorInvalidValue"; case 2: return "cudaErrorMemoryAllocation"; case 3: return "cudaErrorInitializationError";
    case 46: return "cudaErrorDevicesUnavailable"; case 100: return "cudaErrorNoDevice"; case 101: return "cudaErrorInvalidDevice"; case 700: return "cudaErrorIllegalAddress"; }
  return "cudaErrorUnknown";
}
const char* cudaGetErrorString(int e) { return e == 2 ? "out of memory" : e == 100 ? "no CUDA-capable device is detected" : "(emulated)"; }
int cuGetErrorName(int e, const char** s) { *s = cudaGetErrorName(e); return 0; }
int cuGetErrorString(int e, const char** s) { *s = cudaGetErrorString(e); return 0; }
int cudaGetLastError() { return sticky; }
int cudaDriverGetVersion(int* v) { *v = 12090; return 0; }
int cuDriverGetVersion(int* v) { *v = 12090; return 0; }
int cudaRuntimeGetVersion(int* v) { *v = 12090; return 0; }
int getLocalRuntimeVersion(int* v) { *v = 12090; return 0; }
int cudaGetDeviceCount(int* n) { READY; *n = visible; return 0; }
int cudaGetDevice(int* d) { if (!visible) { READY; } *d = 0; return 0; }
int cudaSetDevice(int d) { READY; return d < visible ? 0 : 101; }
int cudaDeviceGetAttribute(int* v, int what, int) {
  static std::map<int, int> a100 = {{1, 1024}, {2, 1024}, {3, 1024}, {4, 64}, {5, 2147483647}, {6, 65535}, {7, 65535}, {8, 49152}, {9, 65536},
    {10, 32}, {12, 65536}, {13, 1410000}, {16, 108}, {19, 1}, {31, 1}, {38, 40 << 20}, {39, 2048}, {41, 1}, {75, 8}, {76, 0}, {81, 167936}, {83, 1}, {97, 166912}, {115, 1}};
  READY; *v = a100.count(what) ? a100[what] : 0; return 0;
}
int cudaGetDeviceProperties(char* p, int) {  // the layout of CUDA 12
  READY; memset(p, 0, 1032); strcpy(p, "Emulated A100"); *(u64*)(p + 288) = total; *(int*)(p + 320) = 1024; *(int*)(p + 360) = 8; *(int*)(p + 388) = 108; return 0;
}
int cudaMemGetInfo(u64* f, u64* t) { READY; *f = total - used; *t = total; return 0; }
int cudaMalloc(u64* p, u64 n) {
  LOCK; READY;
  if (next_free == ARENA) if (const char* folder = getenv("EMU_EXCLUSIVE")) {  // nvidia-smi -c EXCLUSIVE_PROCESS
    static int file = open((folder + ("/gpu" + std::to_string(atoi(env("CUDA_VISIBLE_DEVICES", "0"))))).c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0600);
    if (flock(file, LOCK_EX | LOCK_NB)) return 46;
  }
  if (!used && next_free == ARENA) if (const char* log = getenv("EMU_LOG")) {
    FILE* f = fopen(log, "a"); fprintf(f, "context pid=%d parent=%d CUDA_VISIBLE_DEVICES=%s\n", getpid(), getppid(), env("CUDA_VISIBLE_DEVICES", "(unset)")); fclose(f);
  }
  if (used + n > total) return 2;
  *p = next_free; live[*p] = n; used += n; next_free += (n + 8191) / 4096 * 4096; ++emu_counts[6];
  if (used > emu_counts[9]) emu_counts[9] = used;
  emu_fresh(*p, n, n);
  return 0;
}
int cudaFree(u64 p) {
  LOCK; if (!p) return ready();
  if (!live.count(p)) return 1;
  u64 n = live[p]; live.erase(p); used -= n;
  madvise((void*)p, n, MADV_DONTNEED); memset((u8*)SHADOW + (p - ARENA) / 8, 0, (n + 7) / 8);
  return 0;
}
int cudaHostAlloc(void** p, u64 n, u32) { READY; *p = aligned_alloc(4096, (n + 4095) / 4096 * 4096); return 0; }
int cudaFreeHost(void* p) { free(p); return 0; }
int cudaMemcpy(u64 to, u64 from, u64 n, int kind) {
  LOCK; READY; Timed timed;
  const bool up = to - ARENA < ARENA_SIZE, down = from - ARENA < ARENA_SIZE;
  if (n && ((up && !emu_valid(to, n)) || (down && !emu_valid(from, n)) || (kind != 4 && kind != up + 2 * down))) return 1;
  ++emu_counts[up && down ? 4 : up ? 2 : 3];
  if (up != down) emu_counts[up ? 7 : 8] += n;
  static std::vector<std::string> tape; static size_t place;
  if (emu_replay == 2) { if (!up) memcpy((void*)to, tape[place++ % tape.size()].data(), n); return 0; }
  if (!emu_replay || place) tape.clear(), place = 0;
  if (emu_replay && !up) tape.emplace_back((char*)from, n);
  memmove((void*)to, (void*)from, n);
  return 0;
}
int cudaMemcpyAsync(u64 to, u64 from, u64 n, int kind, void*) { return cudaMemcpy(to, from, n, kind); }
int cudaMemset(u64 p, int v, u64 n) { READY; Timed timed; if (!emu_valid(p, n)) return 1; ++emu_counts[4]; if (emu_replay != 2) memset((void*)p, v, n); return 0; }
int cudaMemsetAsync(u64 p, int v, u64 n, void*) { return cudaMemset(p, v, n); }
int cudaStreamSynchronize(void*) { ++emu_counts[5]; return ready(); }
int cudaDeviceSynchronize() { ++emu_counts[5]; return ready(); }
int cudaStreamIsCapturing(void*, int* s) { *s = 0; return 0; }
int cudaPointerGetAttributes(char* a, u64 p) {
  const bool device = p - ARENA < ARENA_SIZE;
  *(int*)a = 2 * device; *(int*)(a + 4) = device ? 0 : -2; *(u64*)(a + 8) = device ? p : 0; *(u64*)(a + 16) = device ? 0 : p; return 0;
}
}
