"""Computed curves on disk, found by what they were computed from."""

import functools
import hashlib
import os
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.optics import Cone, Material, Stack, crystals
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.output import write_atomically

_DIGEST = 16  # bytes


def cache_folder() -> Path:
    import pooch

    return expanded(os.environ.get("NG_OFS_CACHE") or pooch.os_cache("ng-ofs")) / "crystals"


class CurveCache:
    """One file for each kind of light, to which every curve is added as soon as it is known.

    A record is the digest of a stack, its curve, and a digest of both and of the light. A kill can tear only the last
    record, and an edited recipe finds the filters that it kept.
    """

    def __init__(self, wavelength_nm: np.ndarray, cone: Cone, multiple: float) -> None:
        setup = repr((crystals.VERSION, round(cone.sine, 12), float(multiple)))
        self.light = _digest(setup.encode() + wavelength_nm.round(9).astype("<f8").tobytes())
        self.path = cache_folder() / f"{self.light.hex()}.curves"
        self.writable = True
        try:
            content = self.path.read_bytes()
        except OSError:
            content = b""
        size = 2 * _DIGEST + 8 * len(wavelength_nm)
        records = (content[start : start + size] for start in range(0, len(content), size))
        sound = [record for record in records if record == self._sealed(record[:-_DIGEST])]
        self.known = {record[:_DIGEST]: np.frombuffer(record[_DIGEST:-_DIGEST], "<f8") for record in sound}
        if len(sound) * size != len(content):
            notice(f"Part of {self.path} is damaged, and is computed again.")
            try:
                write_atomically(self.path, b"".join(sound))
            except InputError as error:
                self._give_up(str(error))

    def get(self, stack: Stack) -> np.ndarray | None:
        return self.known.get(_key(stack))

    def add(self, stack: Stack, curve: np.ndarray) -> None:
        if not self.writable:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab", buffering=0) as file:  # one write, so that other processes may add theirs
                file.write(self._sealed(_key(stack) + curve.astype("<f8").tobytes()))
        except OSError as error:
            self._give_up(f"{self.path} cannot be written: {error.strerror}.")

    def _sealed(self, body: bytes) -> bytes:
        return body + _digest(self.light + body)

    def _give_up(self, cause: str) -> None:
        self.writable = False
        notice(f"{cause} The curves are not kept; set NG_OFS_CACHE to a folder that can hold them.")


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()[:_DIGEST]


@functools.lru_cache(maxsize=64)
def _material_key(material: Material) -> bytes:
    shift = (material.shift_wavelength_nm, material.shift) if material.shift else ()
    return _digest(repr(material.index_data + shift).encode())  # neither its name, its source nor its range


def _key(stack: Stack) -> bytes:
    ((material, thickness_nm, hole),) = stack.layers
    assert hole
    sizes = (hole.shape, float(hole.lattice_nm), float(hole.width_nm), int(hole.orders), float(thickness_nm))
    return _digest(repr(sizes).encode() + _material_key(material) + _material_key(stack.substrate))
