from collections.abc import Iterable

from qpcore.files.record import Record

def parse_lp(blocks: Iterable[list[str]]) -> Record: ...
