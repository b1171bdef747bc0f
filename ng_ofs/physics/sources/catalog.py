"""Every source of error but noise."""

from ng_ofs.physics.sources import (
    air,
    calibration,
    detector,
    edges,
    gas_priors,
    haze,
    light_path,
    pointing,
    shifts,
    surface,
)
from ng_ofs.physics.sources.source import Source

# In the order in which they act on a draw. Seeded results rely on it, so a new one goes in just before the gain.
SOURCES: tuple[type[Source], ...] = (
    shifts.OwnShift,
    shifts.CommonShift,
    calibration.FilterDrift,
    surface.Tilt,
    surface.Surface,
    surface.Roughness,
    air.Temperature,
    air.Pressure,
    gas_priors.GasPriors,
    light_path.LightPath,
    edges.EdgeShift,
    detector.StrayLight,
    detector.Nonlinearity,
    detector.PixelGain,
    haze.Haze,
    pointing.Drift,
    pointing.Jitter,
    pointing.Parallax,
    pointing.ReflectanceSlope,
    pointing.ReflectanceSlopeSpread,
    calibration.CalibrationResolution,
    detector.Gain,
)
VARYING = tuple(source.name for source in SOURCES if source.varying)
