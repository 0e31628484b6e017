"""ECGs: their leads, their beats and their windows."""
