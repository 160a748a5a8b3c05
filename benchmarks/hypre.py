"""hypre on our two headline problems, on one core and in a process of its own. Shares no code with homog.

A positive 2D field gives its periodic cvfe tensor, by CG around PFMG. A boolean volume gives its confined
two-point D_eff along array axis 0, by CG around BoomerAMG.
"""

import ctypes as c
import json
import sys
import tempfile
import time
from ctypes.util import find_library
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse

from benchmarks.measuring import Process, process

_RESIDUAL = 1e-5  # the answers are energies, whose error is of second order in it: about 1e-7 at ratio 100
_PARCSR = 5555
_ALONE = {"OMPI_MCA_btl": "self", "OMPI_MCA_ess_singleton_isolated": "1", "OMP_NUM_THREADS": "1"}


class HypreRun(NamedTuple):
    seconds: float  # of assembly, set-up and solving
    D_eff: np.ndarray
    whole: Process


def require_installed() -> None:
    if not (find_library("HYPRE") and find_library("mpi")):
        raise SystemExit("This benchmark needs hypre with Open MPI. On Debian: apt install libhypre-dev")


def run(medium: np.ndarray) -> HypreRun:
    require_installed()
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "medium.npy"), medium)
        whole = process([sys.executable, "-m", "benchmarks.hypre", path], 0, **_ALONE)
    answer = json.loads(whole.output.splitlines()[-1])
    return HypreRun(answer["seconds"], np.array(answer["D_eff"]), whole)


@cache
def _library(name: str) -> c.CDLL:
    return c.CDLL(find_library(name), c.RTLD_GLOBAL)


def _world() -> c.c_void_p:
    return c.c_void_p(c.addressof(c.c_char.in_dll(_library("mpi"), "ompi_mpi_comm_world")))


def _call(name: str, *args: Any) -> None:
    plain = [
        c.c_double(a) if isinstance(a, float) else a.ctypes if isinstance(a, np.ndarray) else a for a in args
    ]
    if code := getattr(_library("HYPRE"), "HYPRE_" + name)(*plain):
        raise SystemExit(f"HYPRE_{name} returned {code}.")


def _new(name: str, *args: Any) -> c.c_void_p:
    handle = c.c_void_p()
    _call(name + "Create", *args, c.byref(handle))
    return handle


def _set(kind: str, handle: c.c_void_p, **settings: float) -> None:
    for name, value in settings.items():
        _call(f"{kind}Set{name}", handle, value)


def _ints(*values: int) -> np.ndarray:
    return np.array(values, np.int32)


def _periodic_tensor(D: np.ndarray) -> np.ndarray:
    """PFMG with weighted Jacobi smoothing, on the half of the symmetric stencil."""
    ny, nx = D.shape
    low, high = _ints(0, 0), _ints(nx - 1, ny - 1)
    grid, stencil = _new("StructGrid", _world(), 2), _new("StructStencil", 2, 5)
    _call("StructGridSetExtents", grid, low, high)
    _call("StructGridSetPeriodic", grid, _ints(nx, ny))
    _call("StructGridAssemble", grid)
    ne, nw, se, sw = D, np.roll(D, 1, 1), np.roll(D, 1, 0), np.roll(D, (1, 1), (0, 1))
    half = {
        (0, 0): 0.75 * (ne + nw + se + sw),
        (-1, 0): -(nw + sw) / 4,
        (0, -1): -(se + sw) / 4,
        (-1, -1): -sw / 4,
        (1, -1): -se / 4,
    }
    half[0, 0][0, 0] *= 2  # pins the constant
    for number, offset in enumerate(half):
        _call("StructStencilSetElement", stencil, number, _ints(*offset))
    A = _new("StructMatrix", _world(), grid, stencil)
    _call("StructMatrixSetSymmetric", A, 1)
    _call("StructMatrixInitialize", A)
    _call("StructMatrixSetBoxValues", A, low, high, 5, _ints(*range(5)), np.stack(list(half.values()), -1))
    _call("StructMatrixAssemble", A)
    b, x = (_new("StructVector", _world(), grid) for _ in range(2))
    for vector in (b, x):
        _call("StructVectorInitialize", vector)
        _call("StructVectorAssemble", vector)
    cg, mg = _new("StructPCG", _world()), _new("StructPFMG", _world())
    _set("StructPFMG", mg, MaxIter=1, Tol=0.0, RelaxType=1, SkipRelax=0)
    _call("StructPFMGSetZeroGuess", mg)
    _set("StructPCG", cg, Tol=_RESIDUAL, TwoNorm=1, MaxIter=500)
    _call(
        "StructPCGSetPrecond",
        cg,
        _library("HYPRE").HYPRE_StructPFMGSolve,
        _library("HYPRE").HYPRE_StructPFMGSetup,
        mg,
    )
    _call("StructPCGSetup", cg, A, b, x)
    loads = np.array([ne + se - nw - sw, ne + nw - se - sw]) / 2
    fields = np.zeros_like(loads)
    for load, field in zip(loads, fields, strict=True):
        _call("StructVectorSetBoxValues", b, low, high, load)
        _call("StructVectorSetConstantValues", x, 0.0)
        _call("StructPCGSolve", cg, A, b, x)
        _call("StructVectorGetBoxValues", x, low, high, field)
    return D.mean() * np.eye(2) - np.einsum("iyx,jyx->ij", loads, fields) / D.size


def _confined_diffusivity(pores: np.ndarray) -> float:
    """BoomerAMG with HMIS coarsening, one aggressive level and extended+i interpolation."""
    clusters, count = ndimage.label(pores)
    spanning = np.zeros(count + 1, bool)
    spanning[np.intersect1d(clusters[0], clusters[-1])] = True
    spanning[0] = False
    inside = spanning[clusters]
    n = int(inside.sum())
    number = np.full(np.add(pores.shape, 2), -1, np.int32)
    number[1:-1, 1:-1, 1:-1][inside] = np.arange(n, dtype=np.int32)
    at, flat = np.flatnonzero(number >= 0), number.ravel()
    columns = np.stack(
        [flat[at]] + [flat[at + sign * step // 4] for step in number.strides for sign in (-1, 1)], 1
    )
    present = columns >= 0
    sizes, load = present.sum(1, dtype=np.int32), np.zeros(n)
    load[: inside[0].sum()] = 2
    diagonal, starts = sizes - 1 + load, np.r_[0, np.cumsum(sizes)]
    diagonal[n - inside[-1].sum() :] += 2
    columns, values, rows = columns[present], np.full(starts[-1], -1.0), np.arange(n, dtype=np.int32)
    values[starts[:-1]] = diagonal

    def assembled(kind: str, handle: c.c_void_p, *data: Any) -> c.c_void_p:
        _call(f"IJ{kind}SetObjectType", handle, _PARCSR)
        if kind == "Matrix":
            _call("IJMatrixSetDiagOffdSizes", handle, sizes, np.zeros(n, np.int32))
        _call(f"IJ{kind}Initialize", handle)
        _call(f"IJ{kind}SetValues", handle, n, *data)
        _call(f"IJ{kind}Assemble", handle)
        inner = c.c_void_p()
        _call(f"IJ{kind}GetObject", handle, c.byref(inner))
        return inner

    u, answer = 1 - (at // (number.strides[0] // 4) - 0.5) / len(pores), _new("IJVector", _world(), 0, n - 1)
    A = assembled("Matrix", _new("IJMatrix", _world(), 0, n - 1, 0, n - 1), sizes, rows, columns, values)
    b, x = (
        assembled("Vector", _new("IJVector", _world(), 0, n - 1), rows, load),
        assembled("Vector", answer, rows, u),
    )
    cg, mg = _new("ParCSRPCG", _world()), _new("BoomerAMG")
    _set(
        "BoomerAMG",
        mg,
        MaxIter=1,
        Tol=0.0,
        CoarsenType=10,
        InterpType=6,
        PMaxElmts=4,
        AggNumLevels=1,
        StrongThreshold=0.5,
    )
    _set("PCG", cg, Tol=_RESIDUAL, TwoNorm=1, MaxIter=500)
    _call(
        "PCGSetPrecond",
        cg,
        _library("HYPRE").HYPRE_BoomerAMGSolve,
        _library("HYPRE").HYPRE_BoomerAMGSetup,
        mg,
    )
    _call("ParCSRPCGSetup", cg, A, b, x)
    _call("ParCSRPCGSolve", cg, A, b, x)
    _call("IJVectorGetValues", answer, n, rows, u)
    energy = u @ (sparse.csr_array((values, columns, starts)) @ u) - 2 * load @ u + load.sum()
    return energy * len(pores) / pores[0].size


def _main(path: str) -> None:
    _library("mpi").MPI_Init(None, None)
    _call("Init")
    medium, started = np.load(path), time.perf_counter()
    D_eff = _periodic_tensor(medium) if medium.ndim == 2 else _confined_diffusivity(medium)
    print(json.dumps({"seconds": time.perf_counter() - started, "D_eff": np.asarray(D_eff).tolist()}))
    _library("mpi").MPI_Finalize()


if __name__ == "__main__":
    _main(sys.argv[1])
