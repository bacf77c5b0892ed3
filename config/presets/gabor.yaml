# Lahraichi et al.'s filter, for moving targets under a fixed camera.
# The values are the preset's own, and the ones most worth changing.
/**:
  ros__parameters:
    preset: gabor
    particles: 100
    histogram:
      space: hs_value
      learning_rate: 0.02
    gabor:
      weight: 10.0        # raise it to tell same-coloured targets apart by texture
    foreground:
      enabled: true
      weight: 10.0
      learning_rate: 0.005  # how fast still things become background
