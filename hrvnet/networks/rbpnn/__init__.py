"""CNN-RBPNN, its variants and its pattern layers."""
