"""The colours of every plot. Okabe and Ito chose them so that colour-blind people can tell them apart."""

BEFORE = "#E69F00"  # orange
AFTER = "#0072B2"  # blue
ANR = "#009E73"  # bluish green
ALARM = "#D55E00"  # vermilion
