g3 1 1 0	# problem unknown
 3 3 1 1 1 	# vars, constraints, objectives, ranges, eqns
 0 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 3 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 6 3 	# nonzeros in Jacobian, obj. gradient
 0 0	# max name lengths: constraints, variables
 0 0 0 0 1	# common exprs: b,c,o,c1,o1
C0
n0
C1
n0
C2
n0
V3 0 4
o2
n0.25
o5
o54
3
v0
o2
n-2
v1
n1
n2
O0 0
o0
o54
3
o2
n3
v3
v3
o2
v2
v2
n7
x1
1 1
r
1 5
0 1 9
4 2
b
0 0 4
3
2 -1
k2
2
4
J0 2
0 1
1 1
J1 2
0 1
2 -1
J2 2
1 1
2 1
G0 3
0 -9
1 -8
2 0
