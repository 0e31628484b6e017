"""Features of a segment's oscillations: their strength, how it varies, and how they couple."""

import torch
from torch import Tensor

# From breathing down to the slow cycles of periodic breathing. Model files depend on these.
_CENTRES_HZ = (0.5, 0.34, 0.225, 0.15, 0.1, 0.0625, 0.0375, 0.019)
_MODULATIONS_HZ = (0.125, 0.0625, 0.031, 0.015)
_LOG_WIDTH = 0.35
# Added before a logarithm or a division, so that a constant segment has finite features.
_FLOOR_S = 2.5e-4


def wavelet_features(rr_s: Tensor) -> Tensor:
    """Map `[B, N]` intervals to `[B, 130]`. Model files depend on the columns and their order."""
    mean_s = rr_s.mean(1)
    waves = wavelet_bands(rr_s, mean_s, _CENTRES_HZ)
    return torch.cat([*_strengths(waves.abs(), mean_s), *_couplings(waves)], 1)


def wavelet_bands(x: Tensor, step_s: Tensor, centres_hz: tuple[float, ...]) -> Tensor:
    """Filter `[B, N]` series, `step_s` between values, into complex bands: `[B, bands, N]`.

    A filter is a Gaussian over the logarithm of the positive frequencies. The ends are mirrored.
    """
    count = x.shape[1]
    x = x - x.mean(1, keepdim=True)
    spectrum = torch.fft.rfft(torch.cat([x, x.flip(1)], 1))[:, None, :count]
    hz = torch.arange(count, device=x.device) / (2 * count * step_s[:, None, None])
    offsets = (hz / x.new_tensor(centres_hz)[:, None]).log() / _LOG_WIDTH
    return torch.fft.ifft(spectrum * (-offsets.square() / 2).exp(), 2 * count)[..., :count]


def _strengths(envelopes: Tensor, mean_s: Tensor) -> list[Tensor]:
    """Return each band's mean envelope, its burstiness, and its modulation at slower rates."""
    level = envelopes.mean(2) + _FLOOR_S
    features = [level.log(), (envelopes + _FLOOR_S).log().mean(2) - level.log()]
    for band, centre_hz in enumerate(_CENTRES_HZ[:-2]):
        slower = tuple(hz for hz in _MODULATIONS_HZ if hz < centre_hz / 1.9)
        modulation = wavelet_bands(envelopes[:, band], mean_s, slower).abs().mean(2)
        features.append((modulation / level[:, band, None] + 0.01).log())
    return features


def _couplings(waves: Tensor) -> list[Tensor]:
    """Relate each band's envelope to slower bands' envelopes and phases, and overtones to tones."""
    waves = waves / (waves.abs().square().mean(2, keepdim=True).sqrt() + _FLOOR_S)
    softened = waves.abs() + 0.2
    swell, phase = softened.log() - softened.log().mean(2, keepdim=True), waves / softened
    fast, slow = torch.triu_indices(waves.shape[1], waves.shape[1], 1).to(waves.device)
    pairs = [
        (swell @ other.transpose(1, 2))[:, fast, slow] / waves.shape[2]
        for other in (swell, phase.real, phase.imag)
    ]
    # Two bands down is about half the frequency.
    overtones = (waves[:, :-2] * phase[:, 2:].conj().square()).mean(2)
    return [*pairs, overtones.real, overtones.imag]
