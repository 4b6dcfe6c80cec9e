#!/bin/sh
# Writes COLVAR, KERNELS and STATE: OPES on the model, by PLUMED's own Langevin dynamics.
cat > run.dat <<END
INCLUDE FILE=model.dat
opes: OPES_METAD ARG=phi,psi PACE=500 BARRIER=35 TEMP=300 STATE_WFILE=STATE STATE_WSTRIDE=10000 FMT=%g
PRINT ARG=phi,psi,opes.bias STRIDE=100 FILE=COLVAR FMT=%.2f
END
printf '%s\n' "temperature 2.494" "tstep 0.01" "friction 2" "dimension 2" "nstep 500000" "ipos -1.8 1.5" \
    "periodic false" "idum 1" "plumed run.dat" > settings
"${PLUMED:-plumed}" pesmd < settings > /dev/null
rm -f run.dat settings stats.out bck.*
