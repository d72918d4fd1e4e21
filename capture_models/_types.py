"""Type names shared by every layer."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
# A PyTensor variable. Naming the class would import PyTensor.
Tensor: TypeAlias = Any
