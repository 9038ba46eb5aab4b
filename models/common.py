"""What the four models share: array types and the outcome of a fit."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

Status = Literal["ok", "boundary", "not_estimable"]
"""`boundary`: the figures come from a limiting model. `not_estimable`: there are none."""
