A first-order low-pass filter, driven at 1 kHz
V1 in 0 AC 1
R1 in out {{resistance}}
C1 out 0 {{capacitance}}
.control
set numdgt=12
ac lin 1 1000 1000
let gain = mag(v(out))
print gain
quit
.endc
.end
