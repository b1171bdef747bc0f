"""A problem without filters: which 8 of the 64 pixels tell handwritten digits apart?"""

import nevergrad as ng
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier

import ng_ofs

images, held_out, digits, held_out_digits = train_test_split(*load_digits(return_X_y=True), random_state=0)
rng = np.random.default_rng(0)


def error_rate(pixels: np.ndarray) -> float:
    """Noisy, since each call splits the images anew."""
    train, test = np.split(rng.permutation(len(images)), [1000])
    classifier = KNeighborsClassifier().fit(images[train][:, pixels], digits[train])
    return 1 - classifier.score(images[test][:, pixels], digits[test])


def held_out_error_rate(pixels: np.ndarray) -> float:
    return 1 - KNeighborsClassifier().fit(images[:, pixels], digits).score(held_out[:, pixels], held_out_digits)


# What is known about a pixel beforehand: its values in the training images.
space = ng_ofs.Multiset(options=64, size=8, features=images.T)
space.random_state.seed(0)
pixels = ng.optimizers.registry["MultisetOpt"](space, budget=300).minimize(error_rate).value
random = np.median([held_out_error_rate(rng.permutation(64)[:8]) for _ in range(20)])
print(f"Pixels {sorted(pixels.tolist())}")
print(f"Error on held-out images: {held_out_error_rate(pixels):.1%}, against {random:.1%} for random pixels")
