"""Compile an objective with its gradient once, and keep the machine code for later runs.

Parameters and data cross into compiled code as three flat vectors, so a call costs the same however many arrays a
model has, and any data of the same shapes reuse the compilation.
"""

import hashlib
import math
import os
import pickle
import platform
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from ceattle_py.arrays import Array
from ceattle_py.inference.trees import flatten, refill
from ceattle_py.storage.cache import cache_folder, read_entry, write_entry

Arrays: TypeAlias = Mapping[Any, Array]
Traceable: TypeAlias = Callable[[Arrays, Any], tuple[Array, Any]]
"""(parameter blocks, data) -> (objective, report). Data and report are trees of arrays, as in `trees`."""

# For many small operations, the older code generator compiles a third faster and its code is as quick. Calls to the
# YNNPACK library, and handing work between threads, cost more than they save on arrays this small.
COMPILER_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,  # Higher levels take longer and gain nothing.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}
KEPT_IN_MEMORY = 12
_loaded: OrderedDict[str, "Compiled"] = OrderedDict()
_lock = threading.Lock()
_building: WeakValueDictionary[str, Any] = WeakValueDictionary()
"""A lock for each piece of code, so that different ones compile side by side and none compiles twice."""
_compilations = 0


class Layout:
    """Where each named array lies in a flat vector."""

    def __init__(self, shapes: Mapping[Any, tuple[int, ...]]) -> None:
        self.shapes = dict(shapes)
        self.slices: dict[Hashable, slice] = {}
        self.size = 0
        for key, shape in self.shapes.items():
            self.slices[key] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    @classmethod
    def of(cls, arrays: Arrays) -> "Layout":
        return cls({key: np.shape(array) for key, array in arrays.items()})

    def pack(self, arrays: Arrays, dtype: type) -> np.ndarray:
        return np.concatenate([np.zeros(0, dtype), *(np.ravel(arrays[key]) for key in self.shapes)], dtype=dtype)

    def get(self, flat: Array, key: Hashable) -> Array:
        return flat[self.slices[key]].reshape(self.shapes[key])

    def unpack(self, flat: Array) -> dict[Any, Array]:
        return {key: self.get(flat, key) for key in self.shapes}


def data_layouts(data: Arrays) -> tuple[Layout, Layout]:
    whole = {key for key, array in data.items() if np.asarray(array).dtype.kind == "i"}
    return (
        Layout.of({key: array for key, array in data.items() if key not in whole}),
        Layout.of({key: array for key, array in data.items() if key in whole}),
    )


def on_device(data: Any) -> tuple[Array, Array]:
    """The real and the whole numbers of some data, as compiled code takes them."""
    arrays = flatten(data)
    real, whole = data_layouts(arrays)
    with jax.enable_x64():
        return jax.device_put((real.pack(arrays, float), whole.pack(arrays, np.int32)), jax.devices("cpu")[0])


@dataclass(frozen=True)
class Compiled:
    """Machine code for (full parameter vector, data) -> (objective, gradient, report)."""

    executable: Any
    report: Layout
    outline: Any = None
    """A report whose arrays are left out."""
    kept: tuple[object, ...] = ()

    def unpack(self, report: np.ndarray) -> Any:
        """A flat report as the tree that the function returned."""
        return refill(self.outline, self.report.unpack(report))

    def bind(self, data: Any) -> Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]:
        """The function of the parameters alone, for these data. `report` gives the layout of its last result."""
        held = on_device(data)

        def evaluate(full: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            with jax.enable_x64():
                head, report = self.executable(full, *held)
            head = np.asarray(head)
            return float(head[0]), head[1:], np.asarray(report)

        return evaluate


@cache
def accepted_options() -> dict[str, Any]:
    """Those of COMPILER_OPTIONS that the installed JAX has. They come and go between releases, and only save time."""
    accepted = {}
    for name, value in COMPILER_OPTIONS.items():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None).lower().compile({name: value})
            accepted[name] = value
    return accepted


def compilations() -> int:
    """How many objectives this process has compiled. Those loaded from the cache do not count."""
    return _compilations


def compile_objective(
    function: Traceable,
    parameters: Arrays,
    active: tuple[str, ...],
    data: Any,
    key: str,
    keep: Sequence[object] = (),
) -> Compiled:
    """Compile `function` with its gradient in the `active` parameter blocks.

    `key` must determine everything that `function` does apart from its two arguments. It may name objects by
    their address if they are listed in `keep`: they are then kept alive, and nothing is stored on disk.
    """
    blocks, (real, whole) = Layout.of(parameters), data_layouts(flatten(data))
    identity = key, blocks.shapes, active, real.shapes, whole.shapes
    return cached(identity, lambda: _compile(function, blocks, active, data), keep)


def cached(identity: tuple[object, ...], build: Callable[[], Compiled], keep: Sequence[object] = ()) -> Compiled:
    """The code that `identity` describes in full: from memory, from disk, or failing those from `build`."""
    name = hashlib.sha256(repr((*identity, _machine())).encode()).hexdigest()[:32]
    with _lock:
        building = _building.setdefault(name, threading.Lock())
    with building, jax.enable_x64(), jax.default_device(jax.devices("cpu")[0]):
        if (compiled := _loaded.get(name)) is None:
            folder = None if keep else cache_folder("jax")
            compiled = _read(folder / name) if folder else None
            if compiled is None:
                compiled = build()
                if folder:
                    _write(folder / name, compiled)
            compiled = replace(compiled, kept=tuple(keep))
        with _lock:
            _loaded[name] = compiled
            _loaded.move_to_end(name)
            if len(_loaded) > KEPT_IN_MEMORY:
                _loaded.popitem(last=False)
        return compiled


def _compile(function: Traceable, blocks: Layout, active: tuple[str, ...], template: Any) -> Compiled:
    real, whole = data_layouts(flatten(template))
    shapes: dict[Any, tuple[int, ...]] = {}
    outline = None

    def flat(full: Array, reals: Array, wholes: Array) -> tuple[Array, Array]:
        values, data = blocks.unpack(full), refill(template, real.unpack(reals) | whole.unpack(wholes))

        def reporting(varied: Arrays) -> tuple[Array, list[Array]]:
            nonlocal outline
            objective, report = function(values | dict(varied), data)
            arrays = flatten(report)
            shapes.update({path: jnp.shape(array) for path, array in arrays.items()})
            outline = refill(report, dict.fromkeys(arrays, 0))
            return objective, [jnp.ravel(jnp.asarray(array, float)) for array in arrays.values()]

        (objective, reported), gradient = jax.value_and_grad(reporting, has_aux=True)(
            {name: values[name] for name in active}
        )
        slopes = [gradient.get(name, np.zeros(shape)).ravel() for name, shape in blocks.shapes.items()]
        return jnp.concatenate([jnp.ravel(objective), *slopes]), jnp.concatenate([np.zeros(0), *reported])

    arguments = np.zeros(blocks.size), np.zeros(real.size), np.zeros(whole.size, np.int32)
    executable = compiled_for(flat, *arguments)
    return Compiled(executable, Layout(shapes), outline)


def compiled_for(function: Callable[..., Any], *arguments: np.ndarray) -> Any:
    """Machine code for arguments of these shapes."""
    global _compilations
    with _lock:
        _compilations += 1
    return jax.jit(function, keep_unused=True).lower(*arguments).compile(accepted_options())


@cache
def _machine() -> tuple[str, ...]:
    """What machine code depends on. A home folder is often shared by unlike cluster nodes."""
    features = platform.processor()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return platform.machine(), features, os.environ.get("XLA_FLAGS", ""), *versions


def _read(path: Path) -> Compiled | None:
    if (stored := read_entry(path)) is None:
        return None
    try:
        # Pickle is safe here: this is the user's private cache, never a file that someone sent.
        (code, inputs, outputs), shapes, outline = pickle.loads(stored)
        executable = serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend="cpu", execution_devices=jax.devices("cpu")[:1]
        )
    except Exception:  # Whatever is wrong with a cache entry, compiling again mends it.
        return None
    return Compiled(executable, Layout(shapes), outline)


def _write(path: Path, compiled: Compiled) -> None:
    with suppress(ValueError, RuntimeError):
        code = serialize_executable.serialize(compiled.executable)
        write_entry(path, pickle.dumps((code, compiled.report.shapes, compiled.outline)))
