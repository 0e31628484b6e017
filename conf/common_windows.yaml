# Included by the ECG datasets: the windows that a network reads.
fs_hz: 252.0
n_samples: 2520
leads: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6]
denoise: false  # wavelet thresholding
