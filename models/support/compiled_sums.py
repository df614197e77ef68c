"""Sums for Numba's kernels, which run on vector units and still give the same digits in every run.

A sum runs on those units only if the compiler may reorder its terms. But of a loop that writes to an array it
makes a vector and a plain version, and chooses between them by where the arrays happen to lie in memory. With
reordering the two round differently, and a seed would no longer fix a chain. So only a function that writes
to no array may reorder.

Numba's cache does not notice a change here: remove the `*.nbi` files after one.
"""

from numba.extending import register_jitable

from bayes_rmst.models.support.arrays import Floats

# For a function that writes to no array.
in_any_order = register_jitable(forceinline=True, error_model="numpy", fastmath={"reassoc", "contract"})


@in_any_order
def dot(left: Floats, right: Floats) -> float:
    """The sum of the products, over the length of `left`."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
