"""What a user can tell the readers."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from hrvnet.errors import option, require, require_choice, require_positive
from hrvnet.keywords import checks_keywords
from hrvnet.signals.ecg.channels import voltage_factor

UNITS = ("s", "ms", "samples", "1/1024")


@checks_keywords()
@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open. Ordinary files need none.

    Attributes
    ----------
    column : str or int
        The column of intervals or beat times: its heading, or its number from 1.
    unit : str
        `s`, `ms`, `samples` (with `fs_hz`) or `1/1024`.
    fs_hz : float
        The sampling rate, where the file does not give it.
    channel : str or int
        The ECG channel in which to detect beats: its name, or its number from 0.
    annotator : str
        The extension of the WFDB annotation file to use, or `none` to detect beats.
    leads : sequence of str
        The names of an ECG's leads, in order, where the file does not give them.
    voltage : str
        The unit of an ECG that states none: `mV`, `uV`, `V`, or a step such as `4.88uV`.
    variable : str
        The variable to read from a MATLAB, HDF5 or `.npz` file.
    beats : bool
        The values are one interval for each beat, whatever their shape suggests.
    age : float
        The person's age in years. It replaces what the file states.
    """

    column: str | int | None = None
    unit: str | None = None
    fs_hz: float | None = None
    channel: str | int | None = None
    annotator: str | None = None
    leads: Sequence[str] | None = None
    voltage: str | None = None
    variable: str | None = None
    beats: bool = False
    age: float | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            require_choice("unit", self.unit, UNITS)
        if self.fs_hz is not None:
            require_positive("The sampling rate", self.fs_hz)
        require(
            self.age is None or (isinstance(self.age, Real) and 0 <= float(self.age) < 130),
            f"The age must be in years, such as 54 or 0.5, and not {self.age!r}.",
        )
        require(
            self.unit != "samples" or self.fs_hz, f"Samples need their rate: add {option('fs')}."
        )
        require(
            self.voltage is None or voltage_factor(str(self.voltage)),
            f"{self.voltage!r} is no voltage. Give mV, uV, V, or a step such as 4.88uV.",
        )
