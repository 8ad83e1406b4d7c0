"""Numba kernels: times with closed-form derivatives, in any consistent units.

Every traveltime kernel has one signature:

    kernel(shared, each, selector) -> times, by_shared, by_each

`shared` (m,) holds what all picks have in common, `each` (k, n) what varies by pick, and
`selector` (n,) an integer a pick. `by_shared` (m, n) and `by_each` (k, n) are the derivatives.
"""
