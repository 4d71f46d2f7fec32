"""What the readers refuse. Each limit is far above real use."""

# A day at 10 Hz of 60 satellites with five signals each is 17 GB of RINEX.
MAX_FILE_BYTES = 64 * 10**9
# Real files shrink by 3 to 15 times. This finds a decompression bomb long before its size does.
MAX_COMPRESSION_RATIO = 200
RATIO_CHECKED_FROM_BYTES = 8 * 10**6
MAX_COMPRESSION_LAYERS = 3
MAX_ARCHIVE_MEMBERS = 2000
# The longest line that RINEX 3 can declare has 999 fields of 16 characters.
MAX_LINE_LENGTH = 16_384
MAX_HEADER_LINES = 10_000
MAX_OBSERVATION_TYPES = 200
MAX_SATELLITES_PER_EPOCH = 256
MAX_SIGNALS_PER_EPOCH = 1024  # of a phone, which has a line for each
# For navigation and product files. A day of 5 s clocks of all systems has 2 million lines.
MAX_LINES_IN_MEMORY = 10_000_000
