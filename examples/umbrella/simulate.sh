#!/bin/sh
# Writes windows.txt and a COLVAR for each window: umbrella sampling of the model, by PLUMED's own Langevin dynamics.
: > windows.txt
for k in $(seq 0 15); do
    at=$(awk "BEGIN { printf \"%.2f\", ($k - 7.5) * 0.3927 }")
    cat > run.dat <<END
INCLUDE FILE=../opes/model.dat
umbrella: RESTRAINT ARG=phi AT=$at KAPPA=100
PRINT ARG=phi STRIDE=400 FILE=COLVAR.$k FMT=%.3f
END
    printf '%s\n' "temperature 2.494" "tstep 0.01" "friction 2" "dimension 2" "nstep 200000" "ipos $at 0" \
        "periodic false" "idum $((k + 1))" "plumed run.dat" > settings
    "${PLUMED:-plumed}" pesmd < settings > /dev/null
    echo "COLVAR.$k $at 100" >> windows.txt
done
rm -f run.dat settings stats.out bck.*
