"""Type names shared by every layer."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Generator: TypeAlias = np.random.Generator
# A PyTensor variable. Naming the class would import PyTensor.
Tensor: TypeAlias = Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    Figure = Any
