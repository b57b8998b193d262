"""Size limits, all far above real use. Past them comes a quick refusal; docs/files.md lists them."""

GRID_POINTS = 100_000
GRID_POINTS_PER_VARIABLE = 257
LMI_POINTS = 5_000  # grid points that need an LMI of their own
RUN_SAMPLES = 10_000_000
SWEEP_RUNS = 1_000_000
PROOF_PIECES = 16_384
PATH_POINTS = 1_000
DELAY_SAMPLES = 100
FILTER_ORDER = 4
SETTINGS_FILE_BYTES = 1 << 20
GAIN_FILE_BYTES = 64 << 20
CSV_FILE_BYTES = 8 << 30
TABLE_SAMPLES = 10_000  # kept in a scenario; a longer table is resampled to this
BAG_CHUNK_BYTES = 256 << 20  # of one record in an MCAP file, unpacked
NESTING = 16
PLANT_SIZE = 16  # states, inputs or disturbances of a user's plant
BASIS_FUNCTIONS = 32
EXPRESSION_NODES = 10_000  # in f, in F, and in the basis
EXPRESSION_DEPTH = 40
EXPRESSION_POWER = 64
MAGNITUDE = 1e12  # of any number in a settings file
