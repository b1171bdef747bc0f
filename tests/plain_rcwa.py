"""Textbook RCWA of one patterned layer: all plane waves, and one eigenproblem for each wavelength and direction."""

import numpy as np

from ng_ofs.optics.crystals.shapes import pattern


def rcwa(stack, wavelength_nm, sx, sy):
    """Shares (undiffracted and all transmitted, incident p and s) of light from the air with these direction sines."""
    ((material, thickness_nm, hole),) = stack.layers
    solid, substrate = (medium.index(wavelength_nm).real ** 2 for medium in (material, stack.substrate))
    m, n = np.mgrid[-20:21, -20:21].reshape(2, -1)
    kept = m**2 + n**2 <= np.sort(m**2 + n**2)[hole.orders - 1]
    m, n = m[kept], n[kept]
    one = np.eye(len(m))
    kx, ky = sx + m * wavelength_nm / hole.lattice_nm, sy + n * wavelength_nm / hole.lattice_nm
    x, y = np.diag(kx), np.diag(ky)

    air, nxx, nyy, nxy = pattern(hole.shape, hole.width_nm / hole.lattice_nm)[:, m[:, None] - m, n[:, None] - n]
    eps = air + solid * (one - air)
    excess = eps - np.linalg.inv(air + (one - air) / solid)
    xx, yy, xy = ((excess @ normal + normal @ excess) / 2 for normal in (nxx, nyy, nxy))

    def curl(exx, eyy, exy):
        """dH/dz = i curl E"""
        return np.block([[-x @ y - exy, x @ x - eyy], [exx - y @ y, y @ x + exy]])

    def admittance(outer):
        return curl(outer * one, outer * one, 0) / np.tile(np.sqrt(outer - kx**2 - ky**2 + 0j), 2)

    inverse, q = np.linalg.inv(eps), curl(eps - xx, eps - yy, -xy)
    p = np.block([[x @ inverse @ y, one - x @ inverse @ x], [y @ inverse @ y - one, -y @ inverse @ x]])
    squares, e = np.linalg.eig(p @ q)
    kz = np.sqrt(squares + 0j)
    kz = np.where(kz.imag < 0, -kz, kz)
    h, across = q @ e / kz, np.exp(2j * np.pi * kz * thickness_nm / wavelength_nm)

    above, below = admittance(1.0), admittance(substrate)
    straight, azimuth = (m == 0) & (n == 0), np.arctan2(sy, sx)
    incident = np.kron([[np.cos(azimuth), -np.sin(azimuth)], [np.sin(azimuth), np.cos(azimuth)]], straight[:, None])
    system = np.block([[above @ e + h, (above @ e - h) * across], [(below @ e - h) * across, below @ e + h]])
    down, up = np.split(np.linalg.solve(system, np.vstack([2 * above @ incident, 0 * incident])), 2)

    def flux(field, outer):
        (ex, ey), (hx, hy) = np.split(field, 2), np.split(outer @ field, 2)
        return (ex * hy.conj() - ey * hx.conj()).real

    shares = flux(e @ (across[:, None] * down + up), below) / flux(incident, above).sum(axis=0)
    return np.array([shares[straight].sum(axis=0), shares.sum(axis=0)])
