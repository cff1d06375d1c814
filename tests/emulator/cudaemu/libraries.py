"""The cuBLAS, cuSOLVER, cuFFT and device-wide CUB routines that femsweep reaches, with their documented argument
checks.
"""

import ctypes as C
import os

import numpy as np

P, INT, L = C.c_void_p, C.c_int, C.c_longlong
KINDS = {"p": P, "i": INT, "l": L}
ROUTINES = {}
valid = None  # set by the package: whether a range is a live device array


def routine(signature, *names):
    def register(f):
        for name in names or [f.__name__]:
            ROUTINES[name] = f, [KINDS[c] for c in signature]
        return f

    return register


def view(p, shape, strides, dtype=float):
    size = np.dtype(dtype).itemsize
    if not all(shape):
        return np.empty(shape, dtype)
    span = (sum((n - 1) * s for n, s in zip(shape, strides)) + 1) * size
    assert valid(p, span), "not inside a device array"
    return np.ndarray(shape, dtype, (C.c_char * span).from_address(p), 0, [s * size for s in strides])


def matrices(p, op, rows, columns, ld, stride=0, batch=1):
    assert rows >= 0 and columns >= 0 and batch >= 0 and ld >= max(1, columns if op else rows), "invalid value"
    return view(p, (batch, rows, columns), (stride, ld, 1) if op else (stride, 1, ld))


def scalar(p):
    return C.c_double.from_address(p).value


@routine("piiiiippilpilppili")
def cublasDgemmStridedBatched(h, ta, tb, m, n, k, alpha, a, lda, sa, b, ldb, sb, beta, c, ldc, sc, batch):
    product = scalar(alpha) * (matrices(a, ta, m, k, lda, sa, batch) @ matrices(b, tb, k, n, ldb, sb, batch))
    out = matrices(c, 0, m, n, ldc, sc, batch)
    out[...] = product + scalar(beta) * out if scalar(beta) else product


@routine("piiiiippipippi")
def cublasDgemm(h, ta, tb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc):
    cublasDgemmStridedBatched(h, ta, tb, m, n, k, alpha, a, lda, 0, b, ldb, 0, beta, c, ldc, 0, 1)


@routine("piiiiippiilpiilppiiliii")
def cublasGemmStridedBatchedEx(
    h, ta, tb, m, n, k, alpha, a, at, lda, sa, b, bt, ldb, sb, beta, c, ct, ldc, sc, batch, *_
):
    assert at == bt == ct == 1, "only float64 is emulated"
    cublasDgemmStridedBatched(h, ta, tb, m, n, k, alpha, a, lda, sa, b, ldb, sb, beta, c, ldc, sc, batch)


@routine("piiiiippiipiippiiii")
def cublasGemmEx(h, ta, tb, m, n, k, alpha, a, at, lda, b, bt, ldb, beta, c, ct, ldc, *_):
    cublasGemmStridedBatchedEx(h, ta, tb, m, n, k, alpha, a, at, lda, 0, b, bt, ldb, 0, beta, c, ct, ldc, 0, 1)


@routine("piiiippippipi")
def cublasDgeam(h, ta, tb, m, n, alpha, a, lda, beta, b, ldb, c, ldc):
    terms = [
        scalar(s) * matrices(p, t, m, n, ld) for s, p, t, ld in ((alpha, a, ta, lda), (beta, b, tb, ldb)) if scalar(s)
    ]
    matrices(c, 0, m, n, ldc)[...] = sum(terms)


@routine("piiiiiippipi")
def cublasDtrsm(h, side, upper, trans, unit, m, n, alpha, a, lda, b, ldb):
    from scipy.linalg import blas

    x, k = matrices(b, 0, m, n, ldb)[0], n if side else m
    x[...] = blas.dtrsm(
        scalar(alpha), matrices(a, 0, k, k, lda)[0], x, side=side, lower=not upper, trans_a=trans, diag=unit
    )


def pointers(p, n):
    return view(p, (n,), (1,), np.int64).tolist()


@routine("pipippi")
def cublasDgetrfBatched(h, n, a, lda, pivots, info, batch):
    from scipy.linalg import lapack

    pivots, info = view(pivots, (batch, n), (n, 1), np.int32), view(info, (batch,), (1,), np.int32)
    for k, p in enumerate(pointers(a, batch)):
        m = matrices(p, 0, n, n, lda)[0]
        m[...], pivot, info[k] = lapack.dgetrf(m)
        pivots[k] = pivot + 1


@routine("piiipippipi")
def cublasDgetrsBatched(h, trans, n, columns, a, lda, pivots, b, ldb, info, batch):
    from scipy.linalg import lapack

    pivots = view(pivots, (batch, n), (n, 1), np.int32)
    for k, (p, q) in enumerate(zip(pointers(a, batch), pointers(b, batch))):
        x = matrices(q, 0, n, columns, ldb)[0]
        x[...], _ = lapack.dgetrs(matrices(p, 0, n, n, lda)[0], pivots[k] - 1, x, trans=trans)
    INT.from_address(info).value = 0


@routine("piipip")
def cusolverDnDpotrf_bufferSize(h, upper, n, a, lda, size):
    INT.from_address(size).value = 64


@routine("piipipip")
def cusolverDnDpotrf(h, upper, n, a, lda, work, size, info):
    from scipy.linalg import lapack

    m = matrices(a, 0, n, n, lda)[0]
    m[...], view(info, (1,), (1,), np.int32)[0] = lapack.dpotrf(m, lower=not upper, clean=0)


@routine("pp", "cublasGetPointerMode", "cublasGetMathMode")
def zero(h, p):
    INT.from_address(p).value = 0


# cuFFT: one-dimensional D2Z and Z2D. A store callback is taken to be CuPy's, which scales by its one number.
plans = [None]


@routine("p")
def cufftGetVersion(p):
    INT.from_address(p).value = 11401


@routine("p")
def cufftCreate(p):
    INT.from_address(p).value = len(plans)
    plans.append({})


@routine("iiiip")
def cufftMakePlan1d(plan, n, kind, batch, work):
    assert kind in (0x6A, 0x6C) and n > 0 and batch > 0
    real, packed = (1, n), (1, n // 2 + 1)
    plans[plan].update(
        n=n,
        batch=batch,
        forward=kind == 0x6A,
        source=real if kind == 0x6A else packed,
        target=packed if kind == 0x6A else real,
    )
    L.from_address(work).value = 512


@routine("iippllipllilpi")
def cufftXtMakePlanMany(plan, rank, n, inembed, istride, idist, itype, onembed, ostride, odist, otype, batch, work, _):
    assert rank == 1 and {itype, otype} == {1, 5}
    cufftMakePlan1d(plan, L.from_address(n).value, 0x6A if itype == 1 else 0x6C, batch, work)
    if inembed:
        plans[plan].update(source=(istride, idist), target=(ostride, odist))


@routine("ipplip", "cufftXtSetJITCallback", "__cufftXtSetJITCallback_12_7")
def set_callback(plan, name, code, size, kind, data):
    plans[plan]["scale"] = L.from_address(data).value


@routine("ipp", "cufftExecD2Z", "cufftExecZ2D", "cufftXtExec")
def execute(plan, source, target):
    p = plans[plan]
    n, batch = p["n"], p["batch"]
    sides = [(n, float), (n // 2 + 1, complex)][:: 1 if p["forward"] else -1]
    assert source % 16 == 0 and target % 16 == 0, "misaligned"
    x, y = (
        view(at, (batch, size), p[key][::-1], kind)
        for at, key, (size, kind) in zip((source, target), ("source", "target"), sides)
    )
    y[...] = (np.fft.rfft(x) if p["forward"] else np.fft.irfft(x, n, norm="forward")) * (
        scalar(p["scale"]) if "scale" in p else 1
    )
    if not p["forward"]:
        x[...] = np.nan  # Z2D destroys its input


CUB_TYPES = dict(enumerate("bBhHiIlLefdFD?"))


def cub_reduce(x, y, segments, size, op, dtype):
    f = {0: np.add, 1: np.minimum, 2: np.maximum, 7: np.multiply}[op]
    out = f.reduce(view(x, (segments, size), (size, 1), CUB_TYPES[dtype]), axis=1, dtype=CUB_TYPES[dtype])
    view(y, (segments,), (1,), out.dtype)[...] = out


@routine("ppppipii")
def cub_device_reduce(work, work_size, x, y, n, stream, op, dtype):
    cub_reduce(x, y, 1, n, op, dtype)


@routine("ppppiipii")
def cub_device_segmented_reduce(work, work_size, x, y, segments, size, stream, op, dtype):
    cub_reduce(x, y, segments, size, op, dtype)


@routine("", "cub_device_reduce_get_workspace_size", "cub_device_segmented_reduce_get_workspace_size")
def workspace():
    return 512


@routine("pp")
def cublasGetVersion(h, p):
    INT.from_address(p).value = 120902


@routine("", "nvmlInit_v2", "nvmlInitWithFlags", "nvmlShutdown")
def nothing():
    pass


@routine("p")
def nvmlDeviceGetCount_v2(p):
    INT.from_address(p).value = int(os.environ.get("EMU_GPUS", "1"))
