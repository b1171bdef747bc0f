"""With NG_OFS_RUNS set to a folder, a script keeps each finished run there. Empty it after changing the code."""

import os

import joblib

remembered = joblib.Memory(os.environ.get("NG_OFS_RUNS"), verbose=0).cache
