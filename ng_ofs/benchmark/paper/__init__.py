"""Reproducing the paper (Antonov et al., arXiv:2410.13657): its runs and studies, its claims, and their page."""
