# SHOTS SCRIPT TIMELINE UNEVEN URGENT PATIENT: a scheduler and two workers on loopback, and three jobs' status files.
set -euo pipefail
export SCRATCH=$(mktemp -d)
trap 'kill -9 $(jobs -p); wait 2> /dev/null; rm -r "$SCRATCH"' EXIT
private=(--scheduler-file "$SCRATCH/cluster.json" --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0)
dask scheduler "${private[@]}" --port 0 &> "$SCRATCH/log" &
for worker in 1 2; do
    dask worker "${private[@]}" --nthreads 1 --no-nanny --local-directory "$SCRATCH" &> "$SCRATCH/$worker" &
done
await() { for _ in $(seq 1200); do "$@" 2> /dev/null && return; sleep 0.1; done; false; }
await grep -q Registered "$SCRATCH/1"
await grep -q Registered "$SCRATCH/2"

farm() { wt-window "fldr=1:$2" < "$shots" | wt-farm --scheduler "$SCRATCH/cluster.json" --checkpoint "$SCRATCH/$1" "${@:3}" > /dev/null; }
shots=$1
farm uneven 6 'sleep $((WT_TASK < 3 ? 8 : 2)); cat'
farm patient 16 'touch "$SCRATCH/begun"; sleep 2; cat' &
patient=$!
await test -e "$SCRATCH/begun"
farm urgent 4 --priority 1 'sleep 1; cat'
wait $patient
cp "$SCRATCH"/uneven/*/status.csv "$4"
cp "$SCRATCH"/urgent/*/status.csv "$5"
cp "$SCRATCH"/patient/*/status.csv "$6"

# A trace for each task, which holds its number while it runs; and their sum on each worker.
first=$(tail -n +2 "$4" | cut -d, -f3 | sort | head -1)
sed '1s/start/began/' "$4" > "$SCRATCH/table.csv"
wt-math 0 --shape 6,300 --dt 0.05 | wt-headers --table "$SCRATCH/table.csv" --match row \
    | wt-math "(task + 1) * (t >= began - $first and t < end - $first)" | wt-stack --by worker --method sum > "$3"
