#!/usr/bin/env bash
# A plain PBS batch script. Edit it, then: qsub -v JOB=JOB.toml,OUT=RESULT_FOLDER pbs.sh
# The study is saved every few seconds. Submit it again to go on after the time limit.
#PBS -N hindsight
#PBS -l select=1:ncpus=2:mpiprocs=2
#PBS -l walltime=01:00:00
#PBS -j oe
#PBS -r y
##PBS -q NAME
##PBS -A NAME

# module load openmpi

cd "$PBS_O_WORKDIR" || exit 1
mpirun --hostfile "$PBS_NODEFILE" hindsight run "${JOB:?name the job file}" \
  --out "${OUT:?name the result folder}" --resume
