"""The sources of error. Each is one small file, listed in catalog.py; source.py says what it must give."""
