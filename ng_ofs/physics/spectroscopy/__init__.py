"""From spectral lines and a profile of the air to optical depths."""
