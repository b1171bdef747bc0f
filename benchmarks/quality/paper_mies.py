"""MIES with its steps capped at 1, as in the implementation that the paper used. For --imports."""

import ng_ofs

ng_ofs.ConfiguredMIES(max_step=1).set_name("MIESCapped", register=True)
