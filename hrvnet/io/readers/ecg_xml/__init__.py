"""The XML formats of ECG carts."""
