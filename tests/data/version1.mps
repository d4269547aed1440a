* activeqp: ["name", "stored in version 1"]
* activeqp: ["variables", {"two_words": "two words", "3__": "3 \u20ac"}]
NAME
OBJSENSE
    MAX
ROWS
 N  obj
 G  range
 E  end
 L  =cap
 N  spare
COLUMNS
    plain  obj  0.3333333333333333
    plain  range  1
    plain  =cap  1
    two_words  obj  4
    two_words  range  1
    two_words  end  1e-07
    3__  obj  -1
    3__  end  -1
    3__  =cap  1
RHS
    rhs1  obj  -2.5
    rhs1  range  -0.1
    rhs1  end  2
    rhs1  =cap  5
RANGES
    range1  range  0.8
BOUNDS
 MI bound1  plain
 UP bound1  plain  -1
 UP bound1  two_words  8
 FR bound1  3__
QUADOBJ
    plain  plain  -2
    plain  two_words  0.1
    two_words  two_words  -1
ENDATA
