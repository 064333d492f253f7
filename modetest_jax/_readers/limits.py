"""How large a file may turn out to be. A small packed one can hold more than any memory."""

from modetest_jax._arguments import MAX_N

MOST_UNPACKED_BYTES = 2**30
MOST_ROWS = MAX_N + 2**10  # The longest sample, under its headings.
MOST_COLUMNS = 2**18
MOST_CELLS = 2**28
LONGEST_LINE, LONGEST_JSON = 2**26, 2**27  # Characters.

_ADVICE = "pass a part of it, or save it as .npy or .h5ad, which are read a block at a time"


def check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise ValueError(
            f"The input expands past the limit of {MOST_UNPACKED_BYTES:,} bytes; {_ADVICE}."
        )


def check_json(size: int) -> None:
    if size > LONGEST_JSON:
        raise ValueError(f"The JSON is past the limit of {LONGEST_JSON:,} characters; {_ADVICE}.")


def check_table(rows: int, columns: int) -> None:
    sizes = [
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ]
    for size, limit, noun in sizes:
        if size > limit:
            raise ValueError(f"The table is past the limit of {limit:,} {noun}; {_ADVICE}.")
