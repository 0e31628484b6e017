"""Arrays of NumPy, MATLAB and HDF5."""

__all__: list[str] = []
