# Zhang and Kang's graph of parts, for a target that is often partly hidden.
# The values are the preset's own, and the ones most worth changing.
/**:
  ros__parameters:
    preset: parts
    particles: 210        # shared among the parts
    histogram:
      space: hsv
      samples: 600        # pixels counted in a large part; 0 counts them all
    parts:
      layout: strips      # or grid, or custom
      count: 3
      slack: 0.1          # how far a part may stray, in target sizes
      visible: 0.5        # confidence below which a part is hidden
      # With `layout: custom`, each part is 'name x y w h' in fractions of the target's box:
      # boxes: ["head 0.25 0 0.5 0.2", "body 0 0.2 1 0.4", "legs 0.1 0.6 0.8 0.4"]
      # edges: ["head body", "body legs"]
