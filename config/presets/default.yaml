# The most accurate tracker, and the one that searches for a lost target.
# The values are the preset's own, and the ones most worth changing.
/**:
  ros__parameters:
    preset: default
    particles: 80
    motion:
      noise: 0.15         # raise it for erratic targets
      camera: true        # allow for the camera's own jitters
    contrast:
      weight: 28.0        # raise it for a target of a distinct colour that bends or tumbles
    template:
      weight: 40.0        # raise it for a rigid, patterned target
    recovery:
      keep: 0.55          # confidence needed to stay `tracking`
      regain: 0.6         # probability needed to take a lost target back
      patience: 10        # frames `occluded` before `lost`
