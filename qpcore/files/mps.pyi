from collections.abc import Iterable

from qpcore.files.record import Record

def parse_mps(blocks: Iterable[list[str]], fixed: bool) -> Record: ...
