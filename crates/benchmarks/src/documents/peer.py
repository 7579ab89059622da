"""PyORAM at 2^14 blocks of 64 KiB, with its defaults.

Each line of input is a count of 1 MiB documents, and whether to sync after each. They are read and
written in turn. The answer is the seconds that took, and the bytes moved.
"""

import os
import random
import sys
import time

import pyoram
from pyoram.oblivious_storage.tree.path_oram import PathORAM

BLOCK = 64 << 10
BLOCKS = 1 << 14
DOCUMENT = 16


def main(path: str) -> None:
    pyoram.config.SHOW_PROGRESS_BAR = False
    with (
        PathORAM.setup(path, BLOCK, BLOCKS, storage_type="file") as oram,
        open(path, "rb") as file,
    ):
        os.fsync(file.fileno())
        content: list[bytes] = [os.urandom(BLOCK) for _ in range(DOCUMENT)]
        for line in sys.stdin:
            count, syncs = line.split()
            moved: int = oram.bytes_sent + oram.bytes_received
            start = time.perf_counter()
            for turn in range(int(count)):
                first = random.randrange(0, BLOCKS, DOCUMENT)
                blocks = range(first, first + DOCUMENT)
                if turn % 2:
                    oram.write_blocks(blocks, content)
                else:
                    oram.read_blocks(blocks)
                if syncs == "true":
                    os.fsync(file.fileno())
            seconds = time.perf_counter() - start
            moved = oram.bytes_sent + oram.bytes_received - moved
            print(
                seconds,
                moved,
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1])
