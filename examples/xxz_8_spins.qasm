// Two Trotter steps (dt = 0.2) of the 8-spin XXZ chain with delta = 1.5, from the Neel state,
// as in arXiv:2310.03071.
OPENQASM 2.0;
include "qelib1.inc";

// exp(-i theta ZZ / 2)
gate zz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }

// exp(-0.2 i (XX + YY + 1.5 ZZ))
gate bond a, b {
  h a; h b; zz(0.4) a, b; h a; h b;
  rx(pi/2) a; rx(pi/2) b; zz(0.4) a, b; rx(-pi/2) a; rx(-pi/2) b;
  zz(0.6) a, b;
}

qreg q[8];
x q[1]; x q[3]; x q[5]; x q[7];

// Step 1: the even bonds, then the odd ones.
bond q[0], q[1]; bond q[2], q[3]; bond q[4], q[5]; bond q[6], q[7];
bond q[1], q[2]; bond q[3], q[4]; bond q[5], q[6];

// Step 2: the even bonds, then the odd ones.
bond q[0], q[1]; bond q[2], q[3]; bond q[4], q[5]; bond q[6], q[7];
bond q[1], q[2]; bond q[3], q[4]; bond q[5], q[6];
