"""Transmission of stacks of plain films."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ng_ofs.optics.cone import Cone
from ng_ofs.optics.materials import AIR, Material
from ng_ofs.optics.stacks import Stack

_CHUNK_VALUES = 2**17  # of output at a time, which then stays in the processor's cache
_TABLE_SAMPLES = 2**15  # wavelengths times rays at a time, which bounds the memory of the tables that are kept
_MOST_MEDIA = 16  # whose tables are kept; many builds with errors of the index have hundreds


class _Light(NamedTuple):
    """Wavelengths and the sines of rays, as bytes so that they can be the key of a cache."""

    wavelengths: bytes
    sines: bytes


def film_curves(stacks: Sequence[Stack], wavelength_nm: np.ndarray, cone: Cone, rays: int) -> np.ndarray:
    """Transmission (stacks, wavelengths) of unpolarized light, averaged over the cone."""
    sines, weights = cone.rings(rays)
    return weighted_curves(stacks, wavelength_nm, sines, weights[None, None])[0]


def weighted_curves(
    stacks: Sequence[Stack], wavelength_nm: np.ndarray, sines: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return sums (sums, stacks, wavelengths) of unpolarized rays, given their weights (stacks or 1, sums, rays)."""
    result = np.zeros((weights.shape[1], len(stacks), len(wavelength_nm)))
    groups = min(len(sines), 1 + len(sines) * len(wavelength_nm) // _TABLE_SAMPLES)
    for some in np.array_split(np.arange(len(sines)), groups):
        for rows, power in _transmitted(stacks, wavelength_nm, sines[some]):
            summed = _unblocked(power[:, :, 0] + power[:, :, 1], len(some), len(wavelength_nm))
            own = weights[rows] if len(weights) > 1 else weights
            result[:, rows] += (own[..., some] / 2 @ summed).swapaxes(0, 1)
    return result


def polarized(stacks: Sequence[Stack], wavelength_nm: np.ndarray, sines: np.ndarray) -> np.ndarray:
    """Transmission (stacks, s and p, rays, wavelengths) for rays with these sines in air."""
    result = np.empty((len(stacks), 2, len(sines), len(wavelength_nm)))
    for rows, power in _transmitted(stacks, wavelength_nm, sines):
        for side in range(2):
            result[rows, side] = _unblocked(power[:, :, side], len(sines), len(wavelength_nm))
    return result


def _unblocked(values: np.ndarray, rays: int, wavelengths: int) -> np.ndarray:
    return values.reshape(len(values), -1)[:, : rays * wavelengths].reshape(-1, rays, wavelengths)


def _transmitted(
    stacks: Sequence[Stack], wavelength_nm: np.ndarray, sines: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """Some of the stacks at a time, and their transmission (stacks, blocks, s and p, samples)."""
    light = _Light(np.asarray(wavelength_nm, dtype=float).tobytes(), np.asarray(sines, dtype=float).tobytes())
    media = _media(stacks)
    size = max(1, _CHUNK_VALUES // (2 * len(sines) * len(wavelength_nm)))
    common = _solver(media, light) if len(media) <= _MOST_MEDIA else None
    for start in range(0, len(stacks), size):
        chunk = stacks[start : start + size]
        solver = common or _Solver(_media(chunk), light)
        power = solver.powers(chunk)[0]
        if thick := [row for row, stack in enumerate(chunk) if stack.substrate_mm is not None]:
            power[thick] *= solver.through_substrate([chunk[row] for row in thick])
        yield slice(start, start + size), power


def _media(stacks: Sequence[Stack]) -> tuple[Material, ...]:
    return tuple(sorted({AIR}.union(*(stack.materials for stack in stacks)), key=lambda material: material.name))


class _Solver:
    """The kernel's tables for some media and one kind of light."""

    def __init__(self, media: tuple[Material, ...], light: _Light) -> None:
        from ng_ofs.optics import film_kernel

        self.kernel = film_kernel
        self.number = {material: number for number, material in enumerate(media)}
        self.tables = _aligned(np.array([_table(material, light, film_kernel.BLOCK) for material in media]))
        self.absorbs = self.tables[:, :, 5 * film_kernel.BLOCK :].any(axis=(1, 2))

    def powers(self, stacks: Sequence[Stack], from_substrate: bool = False) -> np.ndarray:
        """Transmitted power (1, stacks, blocks, s and p, samples). From the substrate, the reflected one too."""
        starts, media, thickness_nm = [0], [], []
        for stack in stacks:
            path = [(AIR, 0.0, None), *stack.layers, (stack.substrate, 0.0, None)]
            for material, depth, _ in reversed(path) if from_substrate else path:
                media.append(self.number[material])
                thickness_nm.append(depth)
            starts.append(len(media))
        out = np.empty((1 + from_substrate, len(stacks), self.tables.shape[1], self.kernel.BOTH))
        layers = np.array(starts), np.array(media), np.array(thickness_nm, dtype=float)
        self.kernel.powers(self.tables, self.absorbs, *layers, _aligned(np.zeros(self.kernel.WORK)), out)
        return out.reshape(*out.shape[:3], 2, -1)

    def through_substrate(self, stacks: Sequence[Stack]) -> np.ndarray:
        """How much of the power that enters a thick substrate leaves by its back, after any number of round trips."""
        front = self.powers(stacks, from_substrate=True)[1]
        leaves, back = self.powers([Stack((), stack.substrate) for stack in stacks], from_substrate=True)
        loss = self.tables[[self.number[stack.substrate] for stack in stacks]].reshape(*front.shape[:2], 10, -1)
        depth_nm = 1e6 * np.array([stack.substrate_mm for stack in stacks])
        one_way = np.exp(-2 * np.pi * depth_nm[:, None, None, None] * loss[:, :, 5:6])
        return np.nan_to_num(one_way * leaves / (1 - front * back * one_way**2))  # NaN where no light enters


_solver = functools.lru_cache(maxsize=8)(_Solver)


def _aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, which makes the kernel a third faster."""
    room = np.empty(array.size + 8)
    copy = room[-room.ctypes.data % 64 // 8 :][: array.size].reshape(array.shape)
    copy[...] = array
    return copy


def _table(material: Material, light: _Light, block: int) -> np.ndarray:
    """(blocks, 10 * block), in the order that the kernel describes. The last block is filled up with repeats."""
    wavelength_nm, sines = np.frombuffer(light.wavelengths), np.frombuffer(light.sines)
    permittivity = material.index(wavelength_nm) ** 2
    normal = np.sqrt(permittivity - sines[:, None] ** 2)  # n cosθ
    rows = np.array([2 * normal / wavelength_nm, normal, normal / permittivity, 1 / normal, permittivity / normal])
    rows = np.concatenate([rows.real, rows.imag]).reshape(10, -1)
    rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % block)], mode="edge")
    return rows.reshape(10, -1, block).swapaxes(0, 1).reshape(-1, 10 * block)
