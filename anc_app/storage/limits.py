"""The most that the readers take. docs/files.md states each limit."""

LOWEST_FILE_HZ, HIGHEST_FILE_HZ = 1_000, 768_000
MOST_CHANNELS = 1024  # libsndfile's own limit, kept for the columns of a table too
LONGEST_PATH_S = 10
MOST_TAPS = 2_000_000
MOST_NUMBERS = 16_000_000  # in an array, of which a path may be one channel
MOST_ARRAYS = 10_000  # in a file
MOST_IIR_COEFFICIENTS = 512  # of a denominator, whose roots must be found
LARGEST_TEXT_BYTES = 64_000_000
MOST_LINES, MOST_CELLS = 1_000_000, 4_000_000  # in a text
