"""The ground pixels ("cells") of a pass, and how the instrument blurs an image into them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from ng_ofs.errors import InputError, notice
from ng_ofs.settings import Instrument

FEWEST_CELLS = 8  # along each axis; a plume is found against its neighbours
_MOST_CELLS = 4_000_000
_AIRY_SIGMA = 0.42  # of the Gaussian that matches a diffraction-limited image, in wavelengths over the aperture
_KERNEL_SAMPLES = 2001


@dataclass(frozen=True, eq=False)
class Axis:
    """One direction on the ground. Positions are in metres from the image's first edge."""

    pixels: int  # of the image
    pixel_m: float
    cell_m: float
    sample_m: float  # of the detector
    boxes_m: tuple[float, ...]  # the blur is that of all these boxes, and of the optics
    optics_m: float
    most_cells: float = math.inf

    @cached_property
    def centres_m(self) -> np.ndarray:
        """Of the cells that lie inside the image with a sample to spare, around its middle."""
        length_m = self.pixels * self.pixel_m
        count = int(min(max(length_m - 2 * self.sample_m, 0) / self.cell_m, self.most_cells))
        return length_m / 2 + self.cell_m * (np.arange(count) - (count - 1) / 2)

    @cached_property
    def _spread(self) -> tuple[np.ndarray, np.ndarray]:
        """Offsets from a cell's centre, and the share of its light that comes from before each."""
        reach_m = sum(self.boxes_m) / 2 + 4 * self.optics_m
        offsets_m, step_m = np.linspace(-reach_m, reach_m, _KERNEL_SAMPLES, retstep=True)
        kernel = np.exp(-0.5 * (offsets_m / self.optics_m) ** 2)
        for box_m in self.boxes_m:
            kernel = np.convolve(kernel, np.clip((box_m / 2 - np.abs(offsets_m)) / step_m + 0.5, 1e-12, 1), "same")
        return offsets_m + step_m / 2, kernel.cumsum() / kernel.sum()

    def weights(self, positions_m: np.ndarray) -> sparse.csr_array:
        """Return the matrix (positions, pixels) of cells centred there. Beyond the image, its edge goes on."""
        offsets_m, before = self._spread
        first = np.floor((positions_m + offsets_m[0]) / self.pixel_m).astype(int)
        edges = first[:, None] + np.arange(math.ceil(np.ptp(offsets_m) / self.pixel_m) + 2)
        shares = np.diff(np.interp(edges * self.pixel_m - positions_m[:, None], offsets_m, before, left=0))
        rows, columns = np.indices(shares.shape)[0], np.clip(edges[:, :-1], 0, self.pixels - 1)
        return sparse.csr_array((shares.ravel(), (rows.ravel(), columns.ravel())), (len(positions_m), self.pixels))

    @cached_property
    def of_cells(self) -> sparse.csr_array:
        return self.weights(self.centres_m)

    @cached_property
    def lattice_m(self) -> np.ndarray:
        """Positions that are close enough together for a spline of the blurred image, the cells' centres among them."""
        parts = math.ceil(2 * self.cell_m / self.sample_m)
        return self.centres_m[0] + self.cell_m / parts * np.arange(-8, parts * (len(self.centres_m) - 1) + 9)

    def on_lattice(self, positions_m: np.ndarray) -> np.ndarray:
        return (positions_m - self.lattice_m[0]) / (self.lattice_m[1] - self.lattice_m[0])


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays over cells are (along track, across track), as an image's rows and columns are."""

    along: Axis
    across: Axis

    @classmethod
    def over(
        cls,
        shape: tuple[int, ...],
        pixel_m: tuple[float, float],
        instrument: Instrument,
        view_deg: float,
        wavelength_nm: float,
    ) -> "Cells":
        (along_m, across_m), at_nadir = instrument.ground_pixel_m(view_deg), instrument.ground_pixel_m()
        along_sample_m, across_sample_m = (
            instrument.ground_sample_along_m * along_m / at_nadir[0],
            across_m / instrument.coadds_across,
        )
        blur_m_mm = _AIRY_SIGMA * wavelength_nm * 1e-3 * instrument.altitude_km
        along_blur_m = blur_m_mm / instrument.aperture_along_mm * along_m / at_nadir[0]
        across_blur_m = blur_m_mm / instrument.aperture_across_mm * across_m / at_nadir[1]
        swath = (instrument.columns or math.inf) / instrument.coadds_across
        cells = cls(
            Axis(shape[0], pixel_m[0], along_m, along_sample_m, (along_m, along_sample_m), along_blur_m),
            Axis(shape[1], pixel_m[1], across_m, across_sample_m, (across_m,), across_blur_m, swath),
        )
        size = f"{shape[0] * pixel_m[0] / 1e3:.3g} × {shape[1] * pixel_m[1] / 1e3:.3g} km"
        if shape[0] * pixel_m[0] / along_m * min(shape[1] * pixel_m[1] / across_m, swath) > _MOST_CELLS:
            raise InputError(
                f"The image of {size} has over {_MOST_CELLS:,} cells. Check --pixel-m, or give a --window."
            )
        if min(cells.shape) < FEWEST_CELLS:
            raise InputError(
                f"The image of {size} is too small: a swath over it holds {cells.shape[0]} × {cells.shape[1]} cells of "
                f"{along_m:.3g} × {across_m:.3g} m, and a pass needs {FEWEST_CELLS} each way. Check --pixel-m."
            )
        if shape[1] * pixel_m[1] > (swath + 2) * across_m:
            notice(
                f"The swath is {cells.shape[1] * across_m / 1e3:.3g} km wide, so the pass covers the image's middle."
            )
        if pixel_m[0] > along_sample_m or pixel_m[1] > across_sample_m:
            notice("The image's pixels are larger than the detector's. It lacks fine detail, so the pass may flatter.")
        return cells

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.along.centres_m), len(self.across.centres_m)

    @property
    def size_m(self) -> tuple[float, float]:
        return self.along.cell_m, self.across.cell_m

    def means(self, image: np.ndarray) -> np.ndarray:
        """Return what each cell sees of an image, with a perfect platform."""
        return (self.across.of_cells @ (self.along.of_cells @ image).T).T

    def spline(self, image: np.ndarray) -> np.ndarray:
        """Return the coefficients from which `shifted` takes what a cell would see anywhere near its place."""
        blurred = self.across.weights(self.across.lattice_m) @ (self.along.weights(self.along.lattice_m) @ image).T
        return ndimage.spline_filter(blurred.T, mode="nearest")

    def shifted(self, spline: np.ndarray, along_m: np.ndarray, across_m: np.ndarray) -> np.ndarray:
        """Return what the cells see when the line of sight is off by so much. The offsets broadcast over the cells."""
        rows = self.along.on_lattice(self.along.centres_m[:, None] + along_m)
        columns = self.across.on_lattice(self.across.centres_m + across_m)
        return ndimage.map_coordinates(spline, np.broadcast_arrays(rows, columns), prefilter=False, mode="nearest")
