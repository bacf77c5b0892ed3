"""The appearance cues, and what they share: the search region, gradients, Fourier transforms and integral maps."""
