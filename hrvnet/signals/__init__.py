"""Intervals and ECGs as arrays: cleaning, cutting and measuring. Nothing here opens a recording."""
