"""Front ends: waveforms in, feature frames out."""
