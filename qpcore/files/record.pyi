from typing import final

class ParseError(ValueError): ...

@final
class Entries:
    def packed(self) -> bytes: ...

class Record:
    integers: set[int]
    name: str
    maximize: bool
    offset: float
    columns: dict[str, int]
    rows: dict[str, int]
    c: list[float]
    lower: list[float]
    upper: list[float]
    row_lower: list[float]
    row_upper: list[float]
    A: Entries
    Q: Entries
