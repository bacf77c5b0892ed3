# Truong and Kim's filter: the cheapest, for a target of a distinct colour and steady size.
# The values are the preset's own, and the ones most worth changing.
/**:
  ros__parameters:
    preset: rgb
    particles: 300
    motion:
      noise: 0.2          # lower is smoother and cheaper, but loses fast targets
    histogram:
      space: rgb
      sigma: 0.1          # lower is more selective
      region: box         # or ellipse
    resampling:
      method: systematic
