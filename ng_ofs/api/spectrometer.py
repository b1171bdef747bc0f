"""A design as an object: from a scene to its signals, and from signals to the gas."""

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ng_ofs.air.sun import with_real_light
from ng_ofs.analysis.diagnostics import scene_kernels
from ng_ofs.api.arguments import AtmosphereArgument, Config, Filters, LibraryArgument, numbers_within
from ng_ofs.api.soundings import SoundingBatch, retrieve_soundings
from ng_ofs.errors import InputError, listing, notice, suggest
from ng_ofs.physics.atmosphere import PRESSURE
from ng_ofs.physics.fit.columns import ColumnRetrieval
from ng_ofs.physics.fit.emulation import unit_signals
from ng_ofs.physics.fit.soundings import PRESSURE_RATIOS
from ng_ofs.physics.forward import ForwardModel, Viewing
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.simulator import Simulator
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.saved_design import StandaloneDesign, load_design
from ng_ofs.study.selection import read_filter_set
from ng_ofs.study.signal_files import COLUMN

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Spectrometer:
    """A set of filters in an instrument, which gives the signals of a scene and retrieves the gas from signals.

    A signal is the mean number of electrons in one read-out of one pixel behind a filter, without dark current.
    Filters are in the order of `labels`, which is that of the result's `filters`. Unless the study sets `[data] sun`
    or its atmosphere has a sun of its own, the sun is resolved with its lines, as real light has them.

    The arguments are those of `evaluate`. A saved design comes from `Spectrometer.load`, and a result has its own as
    `result.spectrometer`.

    Parameters
    ----------
    filters : sequence of int or str, path or dict, optional
        Indices or labels in `library`, a selection file, or a recipe of finished filters. The default is all filters
        of the library, which suits the measured curves of a built instrument.
    library : str, path, DataFrame, (wavelength_nm, curves) or dict, optional
        The filters' curves, or a recipe. The default is that of `config` or of the preset.
    atmosphere : str, path or DataFrame, optional
        The gases' optical depths. The default is that of `config` or of the preset.
    config : path or dict, optional
        A study file, or its sections.
    preset : str, optional
        "paper", "real-scenes", "flight" or "mission". The default is that of `config`, or else "paper".

    Raises
    ------
    InputError
        If a file or a setting cannot be used.

    Examples
    --------
    >>> spectrometer = Spectrometer([90, 823, 955, 1021, 1558, 1690, 2463, 3953], preset="real-scenes")
    >>> signals = spectrometer.signals(target_ppb=[1900, 2400], albedo=0.3, solar_zenith_deg=50)
    >>> spectrometer.retrieve(signals, solar_zenith_deg=50)["target_ppb"].values.round()
    array([1900., 2400.])
    """

    def __init__(
        self,
        filters: Filters | StandaloneDesign | None = None,
        library: LibraryArgument = None,
        atmosphere: AtmosphereArgument = None,
        *,
        config: Config = None,
        preset: str | None = None,
    ) -> None:
        if isinstance(filters, StandaloneDesign):
            given = filters
        else:
            given = StandaloneDesign.of(
                read_filter_set(filters, ProblemLoader(library, atmosphere, config, preset, {}))[1]
            )
        self._design = given
        self._allocation = given.allocation
        air = given.atmosphere if given.study.data.sun else with_real_light(given.atmosphere)
        self._instrument = InstrumentModel(air, given.study, given.grounds, given.response)
        self._library = given.library
        self._coadds = given.study.instrument.coadds

    @classmethod
    def load(
        cls,
        folder: str | os.PathLike[str],
        library: LibraryArgument = None,
        atmosphere: AtmosphereArgument = None,
        *,
        config: Config = None,
    ) -> "Spectrometer":
        """Load the design that `select` or `evaluate` saved in a folder.

        A design stands alone. One that was saved before version 0.4 needs its input files, and looks for them where
        they were then.

        Parameters
        ----------
        folder : path
            The folder that was given as `out`.
        library, atmosphere : optional
            For an older design whose inputs have moved or were arrays: those inputs, as `evaluate` takes them.
        config : path or dict, optional
            Settings that replace the design's own.

        Returns
        -------
        Spectrometer

        Raises
        ------
        InputError
            If the folder holds no design, or an older design's inputs are missing or have changed.
        """
        return cls(load_design(folder, library, atmosphere, config))

    def __repr__(self) -> str:
        grid = self._instrument.grid
        band = f"{grid.first_nm:g} to {grid.last_nm:g} nm"
        return f"<Spectrometer: {len(self.labels)} filters for {self.target_gas}, {band}>"

    @property
    def labels(self) -> list[str]:
        """The filters' names."""
        return [self._library.labels[index] for index in self._allocation.filters]

    @property
    def pixels(self) -> list[int]:
        """The rows of the detector behind each filter."""
        return self._allocation.pixels.tolist()

    @property
    def strips(self) -> list[int] | None:
        """From the detector's first row on, each strip's filter by its place in `labels`; None without an order."""
        return None if self._allocation.strips is None else self._allocation.strips.tolist()

    @property
    def target_gas(self) -> str:
        """The gas that `target_ppb` stands for."""
        return self._instrument.forward.gases[0]

    @property
    def wavelength_nm(self) -> np.ndarray:
        """The vacuum wavelengths of `curves`."""
        return self._library.grid.wavelength_nm.copy()

    @property
    def curves(self) -> np.ndarray:
        """The mean transmissions (filters, wavelengths) of all columns, without the band-pass and the optics."""
        return self._library.transmission[self._allocation.filters]

    def signals(
        self,
        target_ppb: ArrayLike | None = None,
        albedo: ArrayLike | None = None,
        solar_zenith_deg: ArrayLike | None = None,
        view_zenith_deg: ArrayLike | None = None,
        surface_pressure_hpa: ArrayLike | None = None,
        gas_scales: Mapping[str, ArrayLike] | None = None,
        column: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return the noise-free signals of scenes with grey ground. The arguments broadcast against each other.

        Parameters
        ----------
        target_ppb : array_like, optional
            The target gas's mean concentration in the column. The default, here and below, is the study's first scene.
        albedo : array_like, optional
            The ground's reflectance.
        solar_zenith_deg, view_zenith_deg : array_like, optional
            The angles of the sun and of the line of sight from the vertical, below 90°.
        surface_pressure_hpa : array_like, optional
            The default is the pressure of the atmosphere table.
        gas_scales : dict, optional
            Factors on the other gases of the atmosphere table, such as {"H2O": 2}.
        column : array_like, optional
            The detector's column, from 0, where the cone of light tilts over the detector. The default is their mean.

        Returns
        -------
        ndarray of shape (..., filters)
            Electrons per read-out and pixel.

        Raises
        ------
        InputError
            If a value is out of range, a gas is unknown, or the shapes do not fit together.
        """
        forward, guess = self._every_gas, self._instrument.models[0]
        ppb = numbers_within("target_ppb", guess.target_ppb if target_ppb is None else target_ppb, 0, 1e9)
        scales = dict.fromkeys(forward.gases, np.ones(())) | {self.target_gas: ppb / forward.reference_ppb}
        for gas, scale in (gas_scales or {}).items():
            if gas not in (others := forward.gases[1:]):
                known = f"The other gases in this band are: {listing(others) or 'none'}."
                raise InputError(f"gas_scales: unknown gas {gas!r}.{suggest(str(gas), others)} {known}")
            scales[gas] = numbers_within(f"gas_scales[{gas!r}]", scale, 0, 1e6)
        albedo = numbers_within("albedo", guess.scene.albedo if albedo is None else albedo, 0, 2)
        conditions = self._conditions(solar_zenith_deg, view_zenith_deg, surface_pressure_hpa, strict=True)
        across = self._across(column, strict=True)
        given = [*scales.values(), *(each for each in conditions if each is not None)]
        try:
            shape = np.broadcast_shapes(*(each.shape for each in given))
            np.broadcast_shapes(shape, albedo.shape, () if across is None else across.shape)
        except ValueError:
            shapes = listing((each.shape for each in (*given, albedo) if each.ndim), 8)
            raise InputError(
                f"The arguments must broadcast against each other, but have the shapes {shapes}."
            ) from None
        flat = [np.broadcast_to(each, shape).ravel() for each in given]
        gases = np.column_stack(flat[: len(scales)])
        library = self._library.averaged() if across is None else self._library
        curves = np.vstack([position.transmission[self._allocation.filters] for position in library.positions])
        signals = unit_signals(forward, gases, Viewing.from_angles(*flat[len(scales) :]), curves)
        signals = signals.reshape(*shape, len(library.positions), len(self.labels))
        mixture = np.ones(1) if across is None else library.interpolation(across.ravel()).reshape(*across.shape, -1)
        return np.einsum("...p,...pf->...f", mixture, signals) * (albedo[..., None] / self._coadds)

    def signals_of_radiance(self, wavelength_nm: ArrayLike, radiance_w_m2_sr_um: ArrayLike) -> np.ndarray:
        """Return the noise-free signals of radiance spectra, such as those of a radiative transfer model.

        Parameters
        ----------
        wavelength_nm : array_like of shape (wavelengths,)
            Vacuum wavelengths, in any order. They must cover the band, and should resolve the absorption lines.
        radiance_w_m2_sr_um : array_like of shape (..., wavelengths)
            The radiance that reaches the instrument, in W m⁻² sr⁻¹ µm⁻¹.

        Returns
        -------
        ndarray of shape (..., filters)
            Electrons per read-out and pixel.

        Raises
        ------
        InputError
            If the wavelengths do not cover the band, or a radiance is negative or not a number.
        """
        nm, grid = numbers_within("wavelength_nm", wavelength_nm, 0, np.inf), self._instrument.grid
        radiance = numbers_within("radiance_w_m2_sr_um", radiance_w_m2_sr_um, 0, np.inf)
        if nm.ndim != 1 or radiance.shape[-1:] != nm.shape or len(np.unique(nm)) < max(len(nm), 2):
            raise InputError(
                f"The last axis of the radiance needs one value for each of the distinct wavelengths, but the shapes "
                f"are {radiance.shape} and {nm.shape}."
            )
        if not grid.covered_by(nm):
            raise InputError(
                f"The wavelengths run from {nm.min():g} to {nm.max():g} nm and do not cover the band, "
                f"{grid.first_nm:g} to {grid.last_nm:g} nm."
            )
        return self._instrument.forward.signals_of_radiance(nm, radiance, self.curves) / self._coadds

    def noise(self, signals: ArrayLike) -> np.ndarray:
        """Return the standard deviation of the detector's noise in signals, after all rows and coadds are averaged.

        Parameters
        ----------
        signals : array_like of shape (..., filters)
            Electrons per read-out and pixel.

        Returns
        -------
        ndarray of the same shape and unit
        """
        values = numbers_within("signals", signals, -np.inf, np.inf)
        if values.shape[-1:] != (len(self.labels),):
            raise InputError(
                f"The last axis needs a signal for each of {len(self.labels)} filters, not {values.shape}."
            )
        return (
            np.sqrt(self._instrument.forward.variance(self._coadds * values) / self._allocation.pixels) / self._coadds
        )

    def jacobian(self, **scene: float) -> "xr.DataArray":
        """Return the change of each signal with each fitted parameter.

        Parameters
        ----------
        **scene : float
            `target_ppb`, `albedo`, `solar_zenith_deg` and `view_zenith_deg`. The default is the study's first scene.

        Returns
        -------
        xarray.DataArray with the dimensions filter and parameter
            In electrons per unit of the parameter: ppb for the target, and else a scale or an albedo.
        """
        model = self._at(scene).models[0]
        per_unit = self.curves @ model.gradient[model.free].T / self._coadds / self._units[model.free]
        return self._labelled(per_unit, "filter", "parameter")

    def gain(self, **scene: float) -> "xr.DataArray":
        """Return the change of each retrieved parameter with each signal.

        Parameters
        ----------
        **scene : float
            As for `jacobian`.

        Returns
        -------
        xarray.DataArray with the dimensions parameter and filter
            In units of the parameter per electron. Its product with the Jacobian is the identity.
        """
        simulator, (filters, pixels) = self._at(scene), self._allocation.merged()
        gain, model = simulator.linear[0].gain_matrix(filters, pixels), simulator.models[0]
        if gain is None:
            raise InputError(f"These filters cannot determine the {len(model.free)} fitted parameters.")
        gain[0] *= model.state[0]
        return self._labelled(
            (gain * self._units[model.free, None] * self._coadds) @ self._merging.T, "parameter", "filter"
        )

    def averaging_kernel(self, **scene: float) -> "xr.DataArray":
        """Return, for each layer of the air, how much of the gas that is added there shows in the retrieved column.

        Parameters
        ----------
        **scene : float
            As for `jacobian`.

        Returns
        -------
        xarray.DataArray with the dimension pressure_hpa

        Raises
        ------
        InputError
            If the atmosphere table has no layers, as that of the preset "paper".
        """
        import xarray as xr

        layers = self._instrument.atmosphere.absorbers[self.target_gas].layers
        kernels = scene_kernels(self._at(scene), self._allocation)
        if layers is None or kernels is None:
            raise InputError(
                f"An averaging kernel needs filters that determine the state, and an atmosphere with layers of "
                f'{self.target_gas}, such as "line-by-line".'
            )
        return xr.DataArray(kernels[0], {"pressure_hpa": layers.pressure_hpa}, name="averaging_kernel")

    def retrieve(
        self,
        signals: "ArrayLike | pd.DataFrame | xr.DataArray",
        solar_zenith_deg: ArrayLike | None = None,
        view_zenith_deg: ArrayLike | None = None,
        surface_pressure_hpa: ArrayLike | None = None,
        *,
        column: ArrayLike | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> "xr.Dataset":
        """Retrieve the target gas and the other fitted values from signals, with the study's own retrieval.

        Parameters
        ----------
        signals : array_like of shape (..., filters), DataFrame or DataArray
            Electrons per read-out and pixel. A stack of images may also be (filters, y, x). The columns of a
            DataFrame, and a DataArray's coordinate `filter`, are matched with `labels`.
        solar_zenith_deg, view_zenith_deg : array_like, optional
            One angle for all soundings, or one for each. The default is the study's first scene.
        surface_pressure_hpa : array_like, optional
            The default is the pressure of the atmosphere table. It may be from 0.45 to 1.12 times that.
        column : array_like, optional
            The detector's column, from 0. Where the cone of light tilts, each has its own calibration. The default is
            the signals' coordinate `detector_column`, or else the mean of all columns.
        progress : callable, optional
            Is called with the number of soundings that are done, and the number of all.

        Returns
        -------
        xarray.Dataset
            `target_ppb`; its standard deviation from all of the study's sources of error, `uncertainty_ppb`, and from
            noise alone, `precision_ppb`; `albedo`; a `<gas>_scale` for each other fitted gas; `chi2`; `converged`; and
            `flag`, which is 0 for a good sounding. Where `converged` is false, all values are NaN.

        Raises
        ------
        InputError
            If the number of filters is wrong, a column matches no label, or a single angle or pressure is out of range.
        """
        batch = SoundingBatch.of(signals, self.labels)
        sun, view, pressure = map(batch.aligned, (solar_zenith_deg, view_zenith_deg, surface_pressure_hpa))
        if solar_zenith_deg is None:
            assumed_deg = self._instrument.study.scenes[0].solar_zenith_deg
            notice(f"No solar zenith angle was given, so the study's {assumed_deg:g}° is assumed for all soundings.")
        across = self._across(batch.aligned(batch.coordinates.get(COLUMN) if column is None else column), strict=False)
        if across is None and len(self._library.positions) > 1:
            notice(
                f"The filters' curves change across the detector, but no column (or {COLUMN}) was given. Their mean "
                "is used, which biases the signals of real columns."
            )
        conditions = (*self._conditions(sun, view, pressure, strict=False), across)
        retrieval = self._mean_retrieval if across is None else self._column_retrieval
        return retrieve_soundings(retrieval, self._instrument, batch, self._merging, conditions, progress)

    @cached_property
    def _mean_retrieval(self) -> ColumnRetrieval:
        return ColumnRetrieval(self._at({}), *self._allocation.merged())

    @cached_property
    def _column_retrieval(self) -> ColumnRetrieval:
        return ColumnRetrieval(self._at({}, whole_field=True), *self._allocation.merged())

    def _across(self, column: ArrayLike | None, strict: bool) -> np.ndarray | None:
        """Return the columns' places from −1 to 1, or None if all have the same curves."""
        if column is None or len(self._library.positions) == 1:
            return None
        columns = self._instrument.study.instrument.detector_columns
        return np.asarray((2 * numbers_within("column", column, 0, columns - 1, strict) + 1) / columns - 1)

    @cached_property
    def _merging(self) -> np.ndarray:
        """The matrix (picks, distinct filters) that averages the signals of a repeated pick, by their pixels."""
        filters, pixels = self._allocation.merged()
        return (self._allocation.filters[:, None] == filters) * self._allocation.pixels[:, None] / pixels

    @cached_property
    def _every_gas(self) -> ForwardModel:
        """The forward model with all gases in its state, also those that the retrieval takes as known."""
        model, study = self._instrument, self._instrument.study
        fit = study.retrieval.model_copy(update={"fit": None, "gas_priors": None, "albedo_order": 0})
        return ForwardModel.build(model.atmosphere, study.instrument, fit, model.response)

    @property
    def _units(self) -> np.ndarray:
        """Per entry of the state, what 1 of it is in the unit that users see."""
        forward = self._instrument.forward
        return np.append(forward.reference_ppb, np.ones(forward.bounds.shape[1] - 1))

    def _conditions(
        self, sun_deg: ArrayLike | None, view_deg: ArrayLike | None, pressure_hpa: ArrayLike | None, strict: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return both angles, and the pressure over the table's. Unless `strict`, arrays get NaN if out of range."""
        scene, air = self._instrument.study.scenes[0], self._instrument.atmosphere
        angles = {"solar_zenith_deg": sun_deg, "view_zenith_deg": view_deg}
        sun, view = (
            numbers_within(name, getattr(scene, name) if given is None else given, 0, 90 - 1e-9, strict)
            for name, given in angles.items()
        )
        if pressure_hpa is None:
            return sun, view, None
        if not all(PRESSURE in gas.slopes for gas in air.absorbers.values()):
            notice(f"The atmosphere ({air.name}) has no dtau_dlnp columns, so the lines keep their widths.")
        low, high = (round(ratio * air.surface_pressure_hpa) for ratio in PRESSURE_RATIOS)
        return (
            sun,
            view,
            numbers_within("surface_pressure_hpa", pressure_hpa, low, high, strict) / air.surface_pressure_hpa,
        )

    def _at(self, scene: Mapping[str, float], whole_field: bool = False) -> Simulator:
        """Return the simulator of the study's first scene with these keys changed, by default with the mean curves."""
        limits = {
            "target_ppb": (1e-9, 1e9),
            "albedo": (1e-9, 1),
            "solar_zenith_deg": (0, 89.99),
            "view_zenith_deg": (0, 89.99),
        }
        changes = {}
        for name, value in scene.items():
            if name not in limits or np.ndim(value):
                raise InputError(
                    f"A scene is given by single numbers for {', '.join(limits)}, not by {name}={value!r}."
                )
            changes[name] = float(numbers_within(name, value, *limits[name]))
        model = self._instrument
        if changes:
            study = model.study.model_copy(update={"scenes": (model.study.scenes[0].model_copy(update=changes),)})
            model = InstrumentModel(model.atmosphere, study, model.grounds, model.response)
        return Simulator(model, self._library if whole_field else self._library.averaged()).with_strips(
            self._allocation
        )

    def _labelled(self, values: np.ndarray, *dimensions: str) -> "xr.DataArray":
        import xarray as xr

        names = np.array(self._instrument.forward.state_names)[self._instrument.models[0].free]
        return xr.DataArray(values, {"filter": self.labels, "parameter": names}, dimensions)
