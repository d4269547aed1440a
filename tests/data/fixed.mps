NAME          FIXED FORM
ROWS
 N  COST
 G  ROW 1
 E  ROW 2
 N  SPARE
COLUMNS
    COL 1     COST               1.0   ROW 1              2.0
    COL 1     SPARE            1.D-1
    COL 2     ROW 1             -1.5   ROW 2              1.0
RHS
              ROW 1              6.0   COST               -3.
RANGES
    RNG       ROW 2             -2.0
BOUNDS
 UP BND 1     COL 1              4.0
 MI BND 1     COL 2
QMATRIX
    COL 1     COL 1              2.0
    COL 1     COL 2              0.5
    COL 2     COL 1              0.5
    COL 2     COL 2              1.0
ENDATA
