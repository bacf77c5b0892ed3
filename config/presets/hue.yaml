# Medeiros et al.'s filter, for a strongly coloured target under changing light.
# The values are the preset's own, and the ones most worth changing.
/**:
  ros__parameters:
    preset: hue
    particles: 240
    motion:
      model: second_order
      momentum: 0.2       # 1 is constant velocity
    histogram:
      space: hue
      region: box         # or ellipse
      centre_weighted: false
    resampling:
      method: residual
