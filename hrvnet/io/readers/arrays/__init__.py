"""Arrays of NumPy, MATLAB and HDF5."""
