"""How much will be read. Each limit is far above real use, and stops a mistake from exhausting the machine."""

from fusion_core.errors import SkyfuseError

TEXT_BYTES = 4 * 2**30
"""A text file is read whole."""
UNPACKED_BYTES = 16 * 2**30
EXPANSION = 200
"""How many times its own size an archive may unpack to, once that is more than `SMALL_BYTES`."""
SMALL_BYTES = 64 * 2**20
CELLS = 100_000_000
"""Of a table that is not text."""
MEMBERS = 100_000
VALUES = 500_000_000
"""From one file, after cutting it to the region and period."""


def check_values(count: int) -> None:
    if count > VALUES:
        raise SkyfuseError(
            f"has {count:,} values to read, and the limit for one file is {VALUES:,}. "
            "Choose a smaller region or a shorter period."
        )
