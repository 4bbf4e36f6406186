"""Limits on the size of input. Each is far above real use, and is checked before the work."""

TOML_BYTES = 5_000_000  # 200,000 times at full precision; a usual case takes 500 bytes
CSV_BYTES = 20_000_000  # a century of daily prices takes a tenth of this
LINES = 2_000_000  # a spreadsheet may save all of its 1,048,576 rows, however empty
COLUMNS = 20_000  # a spreadsheet has 16,384
NESTING = 32  # a case needs 4 levels
DIGITS = 300  # of a whole number: a float holds 308, and a seed from a hash has up to 155

LIST = 1_000_000  # times or values: a fixing a minute, for ten years
DATES = 100_000  # calendar dates, or days: nearly three centuries
DIVIDENDS = 20_000  # one a day, as an index pays them, for over fifty years
POINTS = 50_000_000  # in an array, or in arrays broadcast together: 400 MB for each

COMBINATIONS = 1_000_000  # of a sweep: hours of solving, and about a gigabyte of entries
INTERVALS = 10**9  # of a grid, in one direction: no march on more fits in memory
LEVELS = 16  # of a convergence study: the last is 32,768 times as fine as the first
