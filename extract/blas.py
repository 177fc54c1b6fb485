"""Make MLX multiply matrices with OpenBLAS on Linux. Every emitted module carries this function."""

import ctypes
import os
import sys

import mlx.core as mx


def use_openblas() -> str:
    """Switch MLX to OpenBLAS if that is installed, and return the name of the BLAS in use.

    MLX's Linux wheel bundles the reference BLAS, which is tens of times slower. MLX is linked to
    it on import, so this changes the addresses in MLX's table of imported functions.
    """
    if sys.platform != "linux" or mx.default_device() != mx.cpu:
        return "Accelerate" if mx.default_device() == mx.cpu else "none (GPU)"
    if os.environ.get("TUBEPROOF_OPENBLAS") == "0":
        return "MLX's own (slow; TUBEPROOF_OPENBLAS is 0)"
    try:
        openblas = ctypes.CDLL("libopenblas.so.0")
        with open("/proc/self/maps", errors="surrogateescape") as lines:
            maps = [line.rstrip("\n").split(None, 5) for line in lines]
        maps = [entry for entry in maps if entry[-1].endswith("/libmlx.so")]
        libraries = (ctypes.CDLL(maps[0][-1]), openblas)
        found = set()
        for name in ("cblas_sgemm", "cblas_dgemm"):
            old, new = (ctypes.cast(each[name], ctypes.c_void_p).value for each in libraries)
            for entry in maps:
                if entry[1].startswith("rw"):
                    start, end = (int(address, 16) for address in entry[0].split("-"))
                    table = (ctypes.c_void_p * ((end - start) // 8)).from_address(start)
                    for slot, address in enumerate(table):
                        if address in (old, new):
                            table[slot] = new
                            found.add(name)
    except (OSError, IndexError, AttributeError):
        return "MLX's own (slow; to get OpenBLAS: apt install libopenblas0-pthread)"
    return "OpenBLAS" if found else "MLX's own (slow; set LD_PRELOAD=libopenblas.so.0)"
