#!/bin/sh
# Trains the policy of each family, and that of `steer`, again, in place.
set -eu
cd "$(dirname "$0")"
for family in lyapunov maxcut lovasz kalman mpc double-integrator unicycle; do
    cargo xtask train --family "$family" --out "$family.json"
done

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for index in $(seq 0 19); do
    cargo xtask steer --horizon 20 --solver plain --seed $((10000000000000 + index)) --json \
        --record "$scratch/subproblems" >/dev/null
done
cargo xtask train --data "$scratch/subproblems" --out steering.json
