"""What cues share: their interface, the search region, gradients, Fourier transforms, integral maps and the sweep."""
