"""The thresholds of place, size and match that the decisions about a target share."""

# In overlap. With less than the first, one box may be on only a piece of what is in the other.
SAME_PLACE, TOUCHING = 0.5, 0.3
MOSTLY = 0.8  # share of a box that lies inside another, or inside the picture
# In target sizes. A quick match reaches no farther than the first, as the window's taper lowers a match beyond it.
CLOSE, NEARBY = 0.3, 2.5
# As shares of the target's usual match. One that is better than the last says no more.
POOR_MATCH, FAIR_MATCH, GOOD_MATCH, BEST_MATCH = 0.3, 0.5, 0.75, 1.2
SIMILAR_SIZE = 1.7  # things that differ by more cannot be mistaken for each other
CLEAR, PARTLY_HIDDEN, HIDDEN = range(3)  # how much of a target is occluded
