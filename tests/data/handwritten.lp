\ Forms that our writer never produces.
max profit: 3x + 2 y - z[1] + 4
  - [ 2 x^2 + x * y + y ^2 ]/2
st
 x + y <= 4
 band: -2 <= x - y + z[1] <= 6.5e0
 1 <= x + 3 y
bounds
 z[1] free
 -inf <= y <= 3
 x = 1
general
end
