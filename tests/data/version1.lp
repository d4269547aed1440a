\ activeqp: ["name", "stored in version 1"]
\ activeqp: ["variables", {"two_words": "two words", "_3__": "3 \u20ac"}]
\ activeqp: ["rows", {"_end": "end", "_cap": "=cap"}]
\ activeqp: ["ranges", {"range": "range_upper"}]
Maximize
 obj: + 0.3333333333333333 plain + 4 two_words - 1 _3__ + 2.5 + [ - 2 plain^2
   + 0.2 plain * two_words - 1 two_words^2 ] / 2
Subject To
 range: + 1 plain + 1 two_words >= -0.1
 range_upper: + 1 plain + 1 two_words <= 0.7
 _end: + 1e-07 two_words - 1 _3__ = 2
 _cap: + 1 plain + 1 _3__ <= 5
 spare: + 0 plain <= 1e30
Bounds
 -inf <= plain <= -1
 0 <= two_words <= 8
 _3__ free
End
