"""The colours of every plot. Okabe and Ito chose them so that colour-blind people can tell them apart."""

BEFORE = "#E69F00"  # orange
AFTER = "#0072B2"  # blue
ANR = "#009E73"  # bluish green
ALARM = "#D55E00"  # vermilion

# On the window's dark ground.
AFTER_ON_DARK = "#56B4E9"  # sky blue
THRESHOLD = "#F0E442"  # yellow
MARK = "#CC79A7"  # reddish purple
