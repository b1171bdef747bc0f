"""The weak form without its ports, as operators on fields of the shape (polynomials, 3, orders, columns)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ng_ofs.optics.crystals.basis import Parity, flipped, polynomials, quadrant
from ng_ofs.optics.crystals.media import Inside, Permittivity, outside


@dataclass(frozen=True)
class Slab:
    """What is solved, and how finely. Lengths are times the mid-band k0. Permittivities are those at mid-band, with
    their derivatives in s. The model is to hold while s - 1 and the Bloch vector stay within their reach."""

    shape: str
    fill: float
    lattice: float
    thickness: float
    solid: float
    solid_slope: float
    substrate: float
    substrate_slope: float
    s_reach: float
    k_reach: float
    orders: int
    degree: int
    tolerance: float


class WeakForm:
    """The form is  constant - (s - 1) mass + x times_x + y times_y + x² times_xx + y² times_yy + x y times_xy,
    with (x, y) the Bloch vector. A term that is odd in x or y leads to the class with the other parity there."""

    def __init__(self, slab: Slab) -> None:
        self.orders = quadrant(slab.orders)
        self.k = 2 * np.pi / slab.lattice * np.array([self.orders.m, self.orders.n])
        kappa, self.faces = polynomials(slab.thickness, slab.degree)
        self.kx, self.ky, self.kz = self.k[0, :, None], self.k[1, :, None], kappa[:, None, None]
        self.shape = (slab.degree + 1, 3, len(self.orders))
        self.outside = outside(self.k, slab.substrate, slab.substrate_slope, slab.s_reach, slab.k_reach)
        inside = Inside(slab.shape, slab.fill, self.orders)
        self.permittivity = inside.permittivity(slab.solid)
        # The derivative of s ε is ε + ε', so dispersion costs only a slightly larger ε in the mass.
        self.mass_permittivity = (
            inside.permittivity(slab.solid + slab.solid_slope) if slab.solid_slope else self.permittivity
        )

    def on_faces(self, field: np.ndarray) -> np.ndarray:
        """Et on both faces (faces, 2, orders, columns)."""
        return (self.faces @ field[:, :2].reshape(len(field), -1)).reshape(2, 2, *field.shape[2:])

    def from_faces(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `on_faces`, giving Ex and Ey only."""
        return (self.faces.T @ values.reshape(2, -1)).reshape(self.shape[0], 2, self.shape[2], -1)

    def _joined(self, boundary: np.ndarray, field: np.ndarray, *parts: np.ndarray | float) -> np.ndarray:
        """The three components of a term's inner part, plus its boundary part."""
        result = np.empty_like(field)
        result[:, 0], result[:, 1], result[:, 2] = parts
        et = self.on_faces(field)
        pushed = boundary[:, :, 0, :, None] * et[:, None, 0] + boundary[:, :, 1, :, None] * et[:, None, 1]
        result[:, :2] += self.from_faces(pushed)
        return result

    @staticmethod
    def _displacement(permittivity: Permittivity, field: np.ndarray) -> tuple[np.ndarray, ...]:
        along = permittivity.along @ field[:, :2].reshape(len(field), len(permittivity.along), -1)
        return *np.split(along, 2, axis=1), permittivity.across @ field[:, 2]

    def constant(self, parity: Parity, field: np.ndarray) -> np.ndarray:
        x, y, w = field.swapaxes(0, 1)
        kx, ky, kz = self.kx, self.ky, self.kz
        xz, yz, xy = kz * x + kx * w, kz * y + ky * w, kx * y - ky * x  # the curl
        dx, dy, dw = self._displacement(self.permittivity[parity], field)
        parts = kz * xz - ky * xy - dx, kz * yz + kx * xy - dy, kx * xz + ky * yz - dw
        return self._joined(self.outside.value, field, *parts)

    def mass(self, parity: Parity, field: np.ndarray) -> np.ndarray:
        return self._joined(-self.outside.s, field, *self._displacement(self.mass_permittivity[parity], field))

    def times_x(self, field: np.ndarray) -> np.ndarray:
        x, y, w = field.swapaxes(0, 1)
        kx, ky, kz = self.kx, self.ky, self.kz
        return self._joined(self.outside.x, field, kz * w - ky * y, 2 * kx * y - ky * x, kz * x + 2 * kx * w)

    def times_y(self, field: np.ndarray) -> np.ndarray:
        x, y, w = field.swapaxes(0, 1)
        kx, ky, kz = self.kx, self.ky, self.kz
        return self._joined(self.outside.y, field, 2 * ky * x - kx * y, kz * w - kx * x, kz * y + 2 * ky * w)

    def times_xx(self, field: np.ndarray) -> np.ndarray:
        return self._joined(self.outside.xx, field, 0.0, field[:, 1], field[:, 2])

    def times_yy(self, field: np.ndarray) -> np.ndarray:
        return self._joined(self.outside.yy, field, field[:, 0], 0.0, field[:, 2])

    def times_xy(self, field: np.ndarray) -> np.ndarray:
        return self._joined(self.outside.xy, field, -field[:, 1], -field[:, 0], 0.0)

    def exists(self, parity: Parity) -> np.ndarray:
        """Which entries (3, orders) of a field in this class stand for a function."""
        return np.array([self.orders.exists(flipped(parity, *axes)) for axes in ((1, 0), (0, 1), (0, 0))])

    def port_sources(self, parity: Parity) -> np.ndarray:
        """A column for each face, component and order by which a port drives this class."""
        face, component, order = np.nonzero(self.outside.port[:, None] & self.exists(parity)[:2])
        sources = np.zeros((*self.shape, len(face)))
        sources[:, component, order, np.arange(len(face))] = self.faces[face].T
        return sources


class Inverse:
    """Of the constant term in one class.

    Inside the layer the polynomials do not couple, so w is eliminated and one small matrix inverted for each. The
    boundary term couples them only through the two faces, which Woodbury's identity takes care of.
    """

    def __init__(self, form: WeakForm, parity: Parity) -> None:
        self.form, self.exists = form, form.exists(parity)[:, :, None]
        (kx, ky), size = form.k, 2 * len(form.orders)
        along, across = form.permittivity[parity]
        gradient, curl = np.vstack([np.diag(kx), np.diag(ky)]), np.vstack([np.diag(-ky), np.diag(kx)])
        self.for_w = np.linalg.inv(np.diag(kx**2 + ky**2) - across)
        self.w_to_et = gradient @ self.for_w
        self.for_et = np.linalg.inv(form.kz**2 * (np.eye(size) - self.w_to_et @ gradient.T) + (curl @ curl.T - along))
        between_faces = np.tensordot(form.faces[:, None] * form.faces, self.for_et, 1).swapaxes(1, 2)
        coupled = np.eye(2 * size) + self._boundary(between_faces)
        self.for_faces = linalg.lu_factor(coupled, check_finite=False)

    def _boundary(self, et: np.ndarray) -> np.ndarray:
        """The boundary term times Et on the faces, as (faces × 2 × orders, columns)."""
        value, size = self.form.outside.value, len(self.form.orders)
        et = et.reshape(2, 1, 2, size, -1)
        return (value[:, :, 0, :, None] * et[:, :, 0] + value[:, :, 1, :, None] * et[:, :, 1]).reshape(4 * size, -1)

    def __call__(self, source: np.ndarray) -> np.ndarray:
        form, flat = self.form, (*self.for_et.shape[:2], -1)
        et = self.for_et @ (source[:, :2].reshape(flat) - form.kz * (self.w_to_et @ source[:, 2]))
        pushed = self._boundary(form.faces @ et.reshape(len(et), -1))
        et -= self.for_et @ form.from_faces(linalg.lu_solve(self.for_faces, pushed, check_finite=False)).reshape(flat)
        w = self.for_w @ source[:, 2] - form.kz * (self.w_to_et.T @ et)
        # The other entries have resonances of their own, at which rounding errors would grow into false fields.
        return np.concatenate([et, w], axis=1).reshape(source.shape) * self.exists
