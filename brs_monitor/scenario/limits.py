"""Limits on a scenario. They lie above real use, and a file past them is refused before it takes memory."""

FILE_BYTES = 4 * 2**20
MATRIX_FILE_BYTES = 256 * 2**20
MATLAB_VARIABLE_BYTES = 512 * 2**20
"""Once unpacked. A sparse matrix with the most entries takes 300 MB."""
EXPRESSION_CHARACTERS = FILE_BYTES
NESTING = 16
NONLINEAR_NODES = 500
"""Numbers, names and operations in the nonlinear terms of one equation."""
ALIASES = 1000
VALUES = 1_000_000
"""Numbers, names and collections in one file, with each alias counted at its full size."""
STEPS = 100_000
STATES = 5000
MATRIX_ENTRIES = STATES**2
MAGNITUDE = 1e30
TABLE_ENTRIES = 40_000_000
"""Faces times grid points times (states + generators), in one table."""
POLYGON_VERTICES = 256
REGION_PARTS = 256
"""Convex parts or pockets of one region."""
INEQUALITY_FACES = 4096
"""In all parts of one inequality."""
