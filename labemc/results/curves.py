"""Values against frequency: the form in which results and other tools' files are compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Curve:
    # The line, antenna or pass.
    group: str
    name: str
    frequencies_hz: NDArray[np.float64]
    values: NDArray[np.float64]
    unit: str
    detector: str | None = None
    # Separate readings, such as finals, with nothing known between them.
    is_list: bool = False
    # For each final, the stretch of its group's prescan that it speaks for.
    reach: Sequence[tuple[float, float]] = ()

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.group, self.name]))
