"""Networks on the leads of an ECG."""
