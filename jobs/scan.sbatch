#!/bin/bash
# A scan as a job array. Each task solves one part of the grid, and the last to finish writes DIR/scan.csv.
# Usage: sbatch [--array 0-N] jobs/scan.sbatch INPUT DIR --over KEY=VALUES [--over ...]
# To repeat part 2 of 4 alone: PARTS=4 sbatch --array 2 jobs/scan.sbatch INPUT DIR --over ... --overwrite
#
#SBATCH --job-name=hpc-tpsc-scan
#SBATCH --array=0-3
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
set -eu

# Load the site's MPI and activate the Python environment here, unless sbatch is called with them in place.
# With the mpich wheel, also: export SLURM_MPI_TYPE=pmi2

input=${1:?usage: sbatch scan.sbatch INPUT DIR --over KEY=VALUES}
directory=${2:?usage: sbatch scan.sbatch INPUT DIR --over KEY=VALUES}
shift 2

srun --wait=60 hpc-tpsc scan --output="$directory" --part "$SLURM_ARRAY_TASK_ID/${PARTS:-$SLURM_ARRAY_TASK_COUNT}" \
    "$@" -- "$input"
