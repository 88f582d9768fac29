"""The least-squares problem behind every RIS step."""

from collections.abc import Callable

import numpy as np

from simbench.arrays import Array, energy, hermitian
from simbench.channels.ris import cascade

_MAX_DENSE_ENTRIES = 2**15  # above it, the factored product is faster than one large matrix


class Residual:
    """r(x) = vec(left·diag(x)·right + offset) = C x + b, where C is the paper's Khatri-Rao product.

    left: (p, n), right: (n, q), offset: (p, q).
    """

    def __init__(self, left: Array, right: Array, offset: Array) -> None:
        self.left, self.right, self.offset = left, right, offset.ravel()
        self.size = left.shape[1]
        self._dense = self.matrix() if self.offset.size * self.size <= _MAX_DENSE_ENTRIES else None
        self._left_conjugate = left.conj()
        self._adjoint = hermitian(right if self._dense is None else self._dense)

    def operators(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """`linear` and `adjoint` for a tight loop, without a call in between."""
        return (self.linear, self.adjoint) if self._dense is None else (self._dense.dot, self._adjoint.dot)

    def matrix(self) -> Array:
        """C: (p·q, n)."""
        return (self.left[:, None, :] * self.right.T).reshape(self.offset.size, self.size)

    def linear(self, x: Array) -> Array:
        """C x."""
        return cascade(self.left, x, self.right).ravel() if self._dense is None else self._dense.dot(x)

    def adjoint(self, residual: Array) -> Array:
        """Cᴴ r."""
        if self._dense is None:
            return (self._left_conjugate * (residual.reshape(len(self.left), -1) @ self._adjoint)).sum(axis=0)
        return self._adjoint.dot(residual)

    def cost(self, x: Array) -> float:
        """‖C x + b‖²."""
        return energy(self.linear(x) + self.offset)

    def gram(self) -> Array:
        """Q = [C b]ᴴ[C b], so that the cost is [x; 1]ᴴ Q [x; 1]."""
        gram = np.empty((self.size + 1, self.size + 1), dtype=complex)
        gram[:-1, :-1] = hermitian(self.left) @ self.left
        gram[:-1, :-1] *= self.right.conj() @ self.right.T
        gram[:-1, -1] = self.adjoint(self.offset)
        gram[-1] = np.append(gram[:-1, -1].conj(), energy(self.offset))
        return gram
