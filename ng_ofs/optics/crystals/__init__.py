"""Transmission of one lossless layer with a square lattice of holes, for a whole band and cone at once.

The field E = (Ex, Ey, i w) is expanded in plane waves along the layer and in polynomials across it. Its weak form

    ∫ |∂z Et + k w|² + |k × Et|² - s (Et·ε·Et + w ε w) dz - i Σ_faces Et·B·Et,      B = kz + k kᵀ / kz,

is real and symmetric, quadratic in the Bloch vector and linear in s = k0², except for the few orders that are open or
near their cut-off outside. Those are the ports, and are kept exact. The rest is factorized once, head-on and at
mid-band, and projected on a small basis. One small eigenproblem for each direction then gives every wavelength.

    shapes      Fourier coefficients of a hole and of the normal to its wall
    basis       the plane waves, their mirror classes, and the polynomials
    media       the permittivity inside, and the boundary term B outside
    weak_form   the terms of the form, and its factorization
    reduction   the small basis, and the form on it
    response    power from the small model
    averaging   the curve of a stack in a cone
    limits      what is refused

Wave numbers are in units of the mid-band k0, so s is 1 there.
"""

VERSION = 1  # raise it with any change that moves a curve, so that cached ones are not used
