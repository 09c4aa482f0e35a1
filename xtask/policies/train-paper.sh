#!/bin/sh
# Trains the policies of the paper's recipe again, in place. An effort of 1 is its 100 epochs.
set -eu
cd "$(dirname "$0")"
for run in maxcut:1 lovasz:1 kalman:1 mpc:1 lyapunov:0.05 double-integrator:0.35 unicycle:0.6; do
    family=${run%:*}
    cargo xtask train --recipe paper --family "$family" --effort "${run#*:}" --out "paper-$family.json"
done
